import type { AgentPort } from "../../../nic/agent-port.js";
import { destinationOf, kindOf, lengthOf, sourceOf } from "../../../nic/record.js";
import { Tokens } from "../../../nic/tokens.js";
import { hasUpperHeader, readEnvelope } from "../../envelope.js";
import { MessageKind } from "../../kinds.js";
import { KeyedQueues, QueueLink } from "../../matching/keyed-queues.js";
import { Message } from "../../message.js";
import type { PacketStream, Streams } from "../../rendezvous/streams.js";
import { streamLabel, tupleKey, TupleVerb, type TupleWire } from "./wire.js";

/** A rank's Eager or Offer record, kept until a receive has taken it. */
class Held extends Message {
  readonly link: QueueLink<Held> = new QueueLink(this);
  record = 0;
  /** While its payload is on its way. */
  stream: PacketStream | undefined;
  isAccepted = false;

  constructor(readonly tuple: Tuple) {
    super();
  }
}

class Tuple {
  token = 0;
  /** At the receiver. Unknown until it has answered. */
  queue: number | undefined;
  /** One message at a time is under way, so a refusal cannot reorder them. */
  current: Held | undefined;
  isRefused = false;

  constructor(readonly destination: Destination) {}
}

class Destination {
  isClosed = false;
  /** What it has not accepted, in the order sent. */
  readonly held = new Set<Held>();

  constructor(readonly agent: number) {}
}

/** The sending NIC. A message that must wait holds up only those of its own tuple. */
export class TupleSender {
  private readonly destinations: (Destination | undefined)[] = [];
  private readonly tuples = new Tokens<Tuple>();
  private readonly tuplesByKey = new Map<string, Tuple>();
  /** By the tuple's token. */
  private readonly waiting = new KeyedQueues<Held>();

  constructor(
    private readonly port: AgentPort,
    private readonly wire: TupleWire,
    private readonly streams: Streams,
  ) {
    const onTuple = (verb: TupleVerb, handle: (tuple: Tuple, word: number) => void): void =>
      wire.on(verb, ({ words }) => {
        const tuple = this.tuples.get(words[0]);
        handle(tuple, words[1]);
        this.sendNext(tuple);
      });
    onTuple(TupleVerb.Found, (tuple, queue) => (tuple.queue = queue));
    onTuple(TupleVerb.Retry, (tuple) => (tuple.isRefused = false));
    onTuple(TupleVerb.Refused, (tuple) => {
      tuple.isRefused = true;
      this.stop(tuple);
    });
    onTuple(TupleVerb.Diverted, (tuple) => {
      if (tuple.current !== undefined) this.drop(tuple.current);
      this.stop(tuple);
    });
    onTuple(TupleVerb.Accepted, ({ current }) => {
      if (current === undefined) return;
      current.isAccepted = true;
      this.drop(current);
      this.completeIfSent(current);
    });
    wire.on(TupleVerb.Close, ({ words: [rank] }) => this.close(this.destinationOf(rank)));
    wire.on(TupleVerb.Reopen, ({ from, words: [rank] }) => {
      this.destinationOf(rank).isClosed = false;
      wire.send(from, TupleVerb.Marker, rank);
    });
  }

  /** Takes a record on its way to another node, if it is one of the program's messages. */
  hold(record: number): boolean {
    const { memory, arena, topology } = this.port;
    const { i32 } = memory;
    const kind = kindOf(i32, record);
    if ((kind !== MessageKind.Eager && kind !== MessageKind.Rts) || hasUpperHeader(i32, record))
      return false;
    if (topology.isAgent(sourceOf(i32, record))) return false;
    const receiver = destinationOf(i32, record);
    if (this.destinationOf(receiver).isClosed) return false;

    const held = new Held(this.tupleOf(receiver, record));
    held.record = arena.allocate(lengthOf(i32, record));
    memory.copy(held.record, record, lengthOf(i32, record));
    readEnvelope(memory, held.record, held);
    held.tuple.destination.held.add(held);
    this.waiting.append(0, 0, held.tuple.token, held.link);
    this.sendNext(held.tuple);
    return true;
  }

  private destinationOf(rank: number): Destination {
    const { topology } = this.port;
    return (this.destinations[rank] ??= new Destination(topology.agentOf(topology.nodeOf(rank))));
  }

  private tupleOf(receiver: number, record: number): Tuple {
    const envelope = new Message();
    readEnvelope(this.port.memory, record, envelope);
    const name = [receiver, envelope.context, envelope.source, envelope.tag] as const;
    let tuple = this.tuplesByKey.get(tupleKey(...name));
    if (tuple !== undefined) return tuple;
    tuple = new Tuple(this.destinationOf(receiver));
    tuple.token = this.tuples.issue(tuple);
    this.tuplesByKey.set(tupleKey(...name), tuple);
    this.wire.send(tuple.destination.agent, TupleVerb.LookUp, tuple.token, ...name);
    return tuple;
  }

  private sendNext(tuple: Tuple): void {
    const { queue, destination } = tuple;
    if (queue === undefined || tuple.current !== undefined || tuple.isRefused) return;
    const held = (tuple.current = this.waiting.first(0, 0, tuple.token));
    if (held === undefined) return;
    const { record, eager, address, bytes } = held;
    const recordBytes = lengthOf(this.port.memory.i32, record);
    this.wire.enclose(destination.agent, TupleVerb.Message, [queue, 0], record, recordBytes);
    if (eager || address === 0 || held.isList) return;
    const done = (): void => {
      held.stream = undefined;
      this.completeIfSent(held);
      this.sendNext(tuple);
    };
    held.stream = { label: streamLabel(queue), address, bytes, done };
    this.streams.send(destination.agent, held.stream);
  }

  private completeIfSent(held: Held): void {
    if (!held.isAccepted || held.stream !== undefined) return;
    if (held.token !== 0) this.port.signal(held.source, held.token);
    held.tuple.current = undefined;
  }

  /** Gives up the attempt that is under way. */
  private stop(tuple: Tuple): void {
    const stream = tuple.current?.stream;
    if (stream !== undefined) this.streams.abandon(tuple.destination.agent, stream);
    tuple.current = undefined;
  }

  private drop(held: Held): void {
    held.tuple.destination.held.delete(held);
    this.waiting.remove(held.link);
    this.port.arena.free(held.record);
  }

  /** Every verdict has come before Close, so whatever has none must go again, the ordinary way. */
  private close(destination: Destination): void {
    destination.isClosed = true;
    for (const held of destination.held) {
      if (held.tuple.current === held) this.stop(held.tuple);
      held.tuple.isRefused = false;
      this.port.transmit(held.record);
      this.drop(held);
    }
  }
}
