import type { AgentPort } from "../../../nic/agent-port.js";
import { destinationOf, kindOf, lengthOf, sourceOf } from "../../../nic/record.js";
import { copyRecord } from "../../../nic/record-copy.js";
import { Tokens } from "../../../nic/tokens.js";
import { hasUpperHeader, readEnvelope } from "../../envelope.js";
import { MessageKind } from "../../kinds.js";
import { Message } from "../../message.js";
import { labelOf, type PacketStream, type Streams } from "../../rendezvous/streams.js";
import { Fifo } from "./fifo.js";
import { tupleKey, TupleVerb, type TupleWire } from "./wire.js";

/** The most messages of one tuple that may be on their way with no acknowledgement. */
const MAX_WINDOW = 32;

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

/**
 * The sending state of one combination of receiver, context, source and tag. Its messages follow
 * one another with no wait, and go back to the first that is refused (go-back-N).
 */
class Tuple {
  token = 0;
  /** The number of the tuple's queue at the receiving agent, or undefined until Found arrives. */
  queue: number | undefined;
  /** How many messages have been acknowledged, modulo 2^32. */
  acknowledged = 0;
  /** The messages that have been sent at least once and are not acknowledged, oldest first. */
  readonly unacknowledged: Held[] = [];
  /** How many of those are on their way. The rest have to be sent again. */
  inFlight = 0;
  /**
   * The limit on `inFlight`. It is 0 from a refusal until Retry, and then grows by one with each
   * acknowledgement, so that a receiver with one receive at a time is not sent a window for each.
   */
  window = MAX_WINDOW;
  /** The messages that have not been sent yet. */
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
  /**
   * Each attempt to send a payload has a token of its own, so that the receiving agent drops the
   * packets of an attempt that it has refused.
   */
  private lastStreamToken = 0;

  constructor(
    private readonly port: AgentPort,
    private readonly wire: TupleWire,
    private readonly streams: Streams,
  ) {
    const onTuple = (verb: TupleVerb, handle: (tuple: Tuple, word: number) => void): void =>
      wire.on(verb, ({ words }) => {
        const tuple = this.tuples.get(words[0]);
        handle(tuple, words[1]);
        this.fillWindow(tuple);
      });
    onTuple(TupleVerb.Found, (tuple, queue) => (tuple.queue = queue));
    onTuple(TupleVerb.Retry, (tuple) => (tuple.window ||= 1));
    onTuple(TupleVerb.Refused, (tuple) => {
      for (const held of tuple.unacknowledged) this.abandonStream(held);
      tuple.inFlight = tuple.window = 0;
    });
    onTuple(TupleVerb.Diverted, (tuple) => this.abandonStream(this.acknowledge(tuple)));
    onTuple(TupleVerb.Accepted, (tuple) => {
      const held = this.acknowledge(tuple);
      held.isAccepted = true;
      this.completeIfSent(held);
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
    const { memory, topology } = this.port;
    const { i32 } = memory;
    const kind = kindOf(i32, record);
    if ((kind !== MessageKind.Eager && kind !== MessageKind.Rts) || hasUpperHeader(i32, record))
      return false;
    if (topology.isAgent(sourceOf(i32, record))) return false;
    const receiver = destinationOf(i32, record);
    if (this.destinationOf(receiver).isClosed) return false;

    const held = new Held(this.tupleOf(receiver, record));
    held.record = copyRecord(this.port, record);
    readEnvelope(memory, held.record, held);
    held.tuple.destination.held.add(held);
    held.tuple.waiting.add(held);
    this.fillWindow(held.tuple);
    return true;
  }

  private destinationOf(rank: number): Destination {
    const { topology } = this.port;
    return (this.destinations[rank] ??= new Destination(topology.agentFor(rank)));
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

  private fillWindow(tuple: Tuple): void {
    const { queue, unacknowledged, waiting } = tuple;
    while (queue !== undefined && tuple.inFlight < tuple.window) {
      if (tuple.inFlight === unacknowledged.length) {
        const next = waiting.first;
        if (next === undefined) return;
        waiting.delete(next);
        unacknowledged.push(next);
      }
      const place = tuple.inFlight++;
      this.send(unacknowledged[place], queue, (tuple.acknowledged + place) | 0);
    }
  }

  private send(held: Held, queue: number, number: number): void {
    const { port } = this;
    const { record, eager, address, bytes } = held;
    const { agent } = held.tuple.destination;
    const token = (this.lastStreamToken = (this.lastStreamToken + 1) >>> 0);
    const recordBytes = lengthOf(port.memory.i32, record);
    this.wire.enclose(agent, TupleVerb.Message, [queue, number, token], record, recordBytes);
    if (eager || address === 0 || held.isList) return;
    const done = (): void => {
      held.stream = undefined;
      this.completeIfSent(held);
    };
    held.stream = { label: labelOf(port.self, token), address, bytes, done };
    this.streams.send(agent, held.stream);
  }

  /** Takes a tuple's oldest message, which has matched, out of its window. */
  private acknowledge(tuple: Tuple): Held {
    const held = tuple.unacknowledged.shift();
    if (held === undefined) throw new Error("a TupleQ acknowledgement has no message");
    tuple.acknowledged = (tuple.acknowledged + 1) | 0;
    tuple.inFlight--;
    tuple.window = Math.min(tuple.window + 1, MAX_WINDOW);
    this.drop(held);
    return held;
  }

  private completeIfSent({ isAccepted, stream, source, token }: Held): void {
    if (isAccepted && stream === undefined && token !== 0) this.port.signal(source, token);
  }

  private abandonStream(held: Held): void {
    if (held.stream !== undefined) this.streams.abandon(held.tuple.destination.agent, held.stream);
    held.stream = undefined;
  }

  private drop(held: Held): void {
    held.tuple.destination.held.delete(held);
    this.port.arena.free(held.record);
  }

  /**
   * Sends all of a rank's held messages straight to its mailbox. Every acknowledgement arrives
   * before Close, so a message that is still held has not matched, and must be sent again.
   */
  private close(destination: Destination): void {
    destination.isClosed = true;
    for (const held of destination.held) {
      const { tuple } = held;
      tuple.unacknowledged.length = tuple.inFlight = 0;
      tuple.window = MAX_WINDOW;
      tuple.waiting.delete(held);
      this.abandonStream(held);
      this.port.transmit(held.record);
      this.drop(held);
    }
  }
}
