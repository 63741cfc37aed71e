import { ENVELOPE_BYTES } from "../../../firmware/abi/envelope.js";
import type { AgentPort } from "../../../nic/agent-port.js";
import { lengthOf } from "../../../nic/record.js";
import { copyRecord } from "../../../nic/record-copy.js";
import { Counter } from "../../../observe/counters.js";
import { readEnvelope } from "../../envelope.js";
import * as layout from "../../matching/offloaded-queue-layout.js";
import { Message } from "../../message.js";
import { labelOf, type Streams } from "../../rendezvous/streams.js";
import { Fifo } from "./fifo.js";
import { QUEUED } from "./host.js";
import { type TupleRecord, tupleKey, TupleVerb, type TupleWire } from "./wire.js";

/**
 * Queues are never reclaimed, so once a rank has this many, it does its own matching.
 */
const MAX_QUEUES = 65_536;

interface Queue {
  readonly number: number;
  readonly rank: number;
  /** The addresses of the queue's postings. */
  readonly postings: Fifo<number>;
  /** The sending agent's token for the queue's tuple, or 0 until that agent has looked it up. */
  tuple: number;
  /** The number of the next message to match. Any other was sent behind one that was refused. */
  expected: number;
  /** The sending agent whose message was refused, and which waits for Retry, if there is one. */
  refused: number | undefined;
}

/** What the agent knows of one of its node's ranks. */
class Rank {
  /** Whether the rank is matching for itself. */
  isSuspended = false;
  /** The number of the suspension for which the rank awaits Resumed, or 0. */
  resuming = 0;
  queues = 0;
  /** The agents that send to the rank, each with the number of Markers still awaited from it. */
  readonly senders = new Map<number, number>();
}

/**
 * The receiving agent's side of the TupleQ protocol (see tupleq.ts and wire.ts). It keeps a queue
 * of posted receives, or *postings*, for each tuple of rank, context, source and tag. The first
 * receive or the sender's look-up creates the queue, whichever comes first.
 */
export class TupleReceiver {
  private readonly ranks: (Rank | undefined)[] = [];
  private readonly queues: Queue[] = [];
  private readonly queuesByKey = new Map<string, Queue>();
  private readonly queuesByPosting = new Map<number, Queue>();

  constructor(
    private readonly port: AgentPort,
    private readonly wire: TupleWire,
    private readonly streams: Streams,
  ) {}

  listen(): void {
    const { wire } = this;
    wire.on(TupleVerb.Post, ({ from, words }) => this.post(from, words[0] >>> 0));
    wire.on(TupleVerb.Withdraw, ({ words }) => {
      if (this.unlink(words[0] >>> 0)) this.port.arena.free(words[0] >>> 0);
    });
    wire.on(TupleVerb.LookUp, (record) => this.lookUp(record));
    wire.on(TupleVerb.Message, (record) => this.arrive(record));
    wire.on(TupleVerb.Suspend, ({ from }) => {
      const rank = Object.assign(this.rankOf(from), { isSuspended: true, resuming: 0 });
      for (const agent of rank.senders.keys()) wire.send(agent, TupleVerb.Close, from);
    });
    wire.on(TupleVerb.Resume, ({ from, words: [resuming] }) => {
      const { senders } = Object.assign(this.rankOf(from), { isSuspended: false, resuming });
      for (const [agent, awaited] of senders) {
        senders.set(agent, awaited + 1);
        wire.send(agent, TupleVerb.Reopen, from);
      }
      this.reportIfResumed(from);
    });
    wire.on(TupleVerb.Marker, ({ from, words: [rank] }) => {
      const { senders } = this.rankOf(rank);
      senders.set(from, (senders.get(from) ?? 1) - 1);
      this.reportIfResumed(rank);
    });
  }

  private rankOf(rank: number): Rank {
    return (this.ranks[rank] ??= new Rank());
  }

  private queueOf(rank: number, context: number, source: number, tag: number): Queue {
    const key = tupleKey(rank, context, source, tag);
    let queue = this.queuesByKey.get(key);
    if (queue !== undefined) return queue;
    queue = {
      number: this.queues.length,
      rank,
      postings: new Fifo(),
      tuple: 0,
      expected: 0,
      refused: undefined,
    };
    this.queues.push(queue);
    this.queuesByKey.set(key, queue);
    if (++this.rankOf(rank).queues === MAX_QUEUES) this.wire.send(rank, TupleVerb.Overflow);
    return queue;
  }

  private post(rank: number, posting: number): void {
    const { i32 } = this.port.memory;
    const at = posting >>> 2;
    const { CONTEXT, SOURCE, TAG } = layout;
    const queue = this.queueOf(rank, i32[at + CONTEXT], i32[at + SOURCE], i32[at + TAG]);
    this.queuesByPosting.set(posting, queue);
    queue.postings.add(posting);
    if (queue.refused !== undefined) this.wire.send(queue.refused, TupleVerb.Retry, queue.tuple);
    queue.refused = undefined;
  }

  private unlink(posting: number): boolean {
    this.queuesByPosting.get(posting)?.postings.delete(posting);
    return this.queuesByPosting.delete(posting);
  }

  private lookUp({ from, words: [tuple, receiver, context, source, tag] }: TupleRecord): void {
    const rank = this.rankOf(receiver);
    if (!rank.senders.has(from)) {
      rank.senders.set(from, 0);
      if (rank.isSuspended) this.wire.send(from, TupleVerb.Close, receiver);
    }
    const queue = this.queueOf(receiver, context, source, tag);
    queue.tuple = tuple;
    this.wire.send(from, TupleVerb.Found, tuple, queue.number);
  }

  private reportIfResumed(receiver: number): void {
    const rank = this.rankOf(receiver);
    if (rank.resuming === 0 || [...rank.senders.values()].some((awaited) => awaited > 0)) return;
    this.wire.send(receiver, TupleVerb.Resumed, rank.resuming);
    rank.resuming = 0;
  }

  /**
   * Claims and returns the first posting of a queue that its rank has not recalled, or 0 if none.
   */
  private claim({ postings }: Queue): number {
    for (;;) {
      const posting = postings.first;
      if (posting === undefined) return 0;
      this.unlink(posting);
      if (layout.swapOut(this.port.memory, posting, QUEUED, layout.CLAIMED)) return posting;
      this.port.arena.free(posting);
    }
  }

  private arrive({ from, words: [queueNumber, number, stream], inner }: TupleRecord): void {
    const { port, wire } = this;
    const queue = this.queues[queueNumber];
    const rank = this.rankOf(queue.rank);
    // The message left before its sender got Close, so the sender will send it again, straight to
    // the rank.
    if (rank.isSuspended || rank.senders.get(from) !== 0) return;
    if (number !== queue.expected) return;
    const posting = this.claim(queue);
    queue.refused = posting === 0 ? from : undefined;
    if (posting === 0) return wire.send(from, TupleVerb.Refused, queue.tuple);
    port.counters.add(Counter.matches);
    queue.expected = (number + 1) | 0;
    const isPlaced = this.place(queue, posting, inner, labelOf(from, stream >>> 0));
    wire.send(from, isPlaced ? TupleVerb.Accepted : TupleVerb.Diverted, queue.tuple);
  }

  /**
   * Arranges for a payload to go to its receive buffer, and for the rank to be told when it is
   * there. If it cannot, it passes the whole message to the rank and returns false.
   */
  private place(queue: Queue, posting: number, record: number, label: number): boolean {
    const { port, wire } = this;
    const { memory, arena } = port;
    const message = new Message();
    readEnvelope(memory, record, message);
    const { address, bytes, eager } = message;
    // An eager payload for a private array may as well go to the rank with its envelope.
    const isWorthPlacing = eager
      ? memory.u32[(posting >>> 2) + layout.ADDRESS] !== 0
      : address !== 0;
    const hasList = message.isList || layout.hasList(memory, posting);
    const receiveBuffer =
      isWorthPlacing && !hasList ? layout.findReceiveBuffer(port, posting, message) : 0;
    const recordBytes = lengthOf(memory.i32, record);
    const report = (envelope: number, length: number): void =>
      wire.enclose(queue.rank, TupleVerb.Matched, [posting, receiveBuffer], envelope, length);

    if (receiveBuffer === 0) {
      report(record, recordBytes);
    } else if (eager) {
      memory.copy(receiveBuffer, address, bytes);
      report(record, ENVELOPE_BYTES);
    } else {
      const kept = copyRecord(port, record);
      const done = (): void => {
        report(kept, recordBytes);
        arena.free(kept);
      };
      this.streams.expect({ label, address: receiveBuffer, bytes, done });
    }
    return receiveBuffer !== 0;
  }
}
