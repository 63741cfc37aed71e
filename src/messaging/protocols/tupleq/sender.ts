import type { AgentPort } from "../../../nic/agent-port.js";
import { destinationOf, kindOf, lengthOf, sourceOf } from "../../../nic/record.js";
import { Tokens } from "../../../nic/tokens.js";
import { hasUpperHeader, readEnvelope } from "../../envelope.js";
import { MessageKind } from "../../kinds.js";
import { Message } from "../../message.js";
import type { PacketStream, Streams } from "../../rendezvous/streams.js";
import { Fifo } from "./fifo.js";
import { streamLabel, tupleKey, TupleVerb, type TupleWire } from "./wire.js";

/** A rank's Eager or Rts record, which the agent holds until a receive has matched it. */
class Held extends Message {
  /** The address of the agent's copy of the record. */
  record = 0;
  /** The stream of the payload while that is being sent, and otherwise undefined. */
  stream: PacketStream | undefined;
  isAccepted = false;

  constructor(readonly tuple: Tuple) {
    super();
  }
}

/** The sending state of one combination of receiver, context, source and tag. */
class Tuple {
  token = 0;
  /** The number of the tuple's queue at the receiving agent, or undefined until Found arrives. */
  queue: number | undefined;
  /** The message under way. There is only one at a time, so that a refusal cannot reorder them. */
  current: Held | undefined;
  isRefused = false;
  readonly waiting = new Fifo<Held>();

  constructor(readonly destination: Destination) {}
}

/** A rank on another node to which this node's ranks send. */
class Destination {
  /** Whether the rank is matching for itself, so that messages go straight to its mailbox. */
  isClosed = false;
  /** The messages to the rank that have not yet matched, in the order in which they were sent. */
  readonly held = new Set<Held>();

  constructor(readonly agent: number) {}
}

/**
 * The sending agent's side of the TupleQ protocol (see tupleq.ts and wire.ts). It holds each of the
 * program's messages to another node until the receiving agent has a receive for it. A message that
 * must wait delays only those of its own tuple.
 */
export class TupleSender {
  private readonly destinations: (Destination | undefined)[] = [];
  private readonly tuples = new Tokens<Tuple>();
  private readonly tuplesByKey = new Map<string, Tuple>();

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

  /**
   * Takes a record that is leaving the node, if it is one of the program's messages and its
   * destination's queues are open. Returns whether it did.
   */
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
    held.tuple.waiting.add(held);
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
    const held = (tuple.current = tuple.waiting.first);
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

  /** Abandons the attempt to send a tuple's current message. */
  private stop(tuple: Tuple): void {
    const stream = tuple.current?.stream;
    if (stream !== undefined) this.streams.abandon(tuple.destination.agent, stream);
    tuple.current = undefined;
  }

  private drop(held: Held): void {
    held.tuple.destination.held.delete(held);
    held.tuple.waiting.delete(held);
    this.port.arena.free(held.record);
  }

  /**
   * Sends all of a rank's held messages straight to its mailbox. Every acknowledgement arrives
   * before Close, so a message that is still held has not matched, and must be sent again.
   */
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
