import type { Transfer } from "../fabric/rdma.js";
import { Regions } from "../fabric/regions.js";
import type { Topology } from "../fabric/topology.js";
import { Arena } from "../memory/arena.js";
import { Doorbell } from "../memory/doorbell.js";
import type { Pollable } from "../memory/idle.js";
import {
  mailboxAt,
  MailboxReader,
  MailboxWriter,
  RECORDS_BEFORE_RING,
  type RecordHandler,
  ringAfter,
  type RingPolicy,
} from "../memory/mailbox.js";
import type { NodeMemory } from "../memory/node-memory.js";
import type { Counters } from "../observe/counters.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { type FanOut, fanOutHeaderBytes, writeFanOut } from "./fan-out.js";
import { type Kind, NicKind } from "./kinds.js";
import { BODY, kindOf, writeHead } from "./record.js";
import type { ThreadContext } from "./thread-context.js";
import { Tokens } from "./tokens.js";
import { traceRecordReceived, traceRecordSent } from "./trace-hooks.js";

/** A callback that another endpoint can fire once, by sending back its token in a Signal or Fin. */
export interface RemoteEvent {
  fire(): void;
}

/**
 * A thread's interface to the network for one job: a `HostPort` on a rank, and an `AgentPort` on an
 * agent. It sends records to any endpoint, in order, and passes each record that arrives to the
 * handler that a layer has registered for its kind. No method blocks.
 *
 * To send, a caller gets a record's address from `begin`, writes the body, and calls `commit`.
 */
export abstract class Port implements Pollable, RecordHandler {
  /** Whether the fabric can lose packets. */
  abstract readonly isLossy: boolean;
  /** This thread's endpoint: its world rank or, for an agent, a number after the last rank. */
  readonly self: number;
  readonly topology: Topology;
  readonly memory: NodeMemory;
  readonly counters: Counters;
  readonly arena: Arena;
  readonly regions: Regions;
  readonly bell: Doorbell;
  /** The events that this thread is waiting for other endpoints to fire. */
  readonly events = new Tokens<RemoteEvent>();
  readonly mailbox: MailboxReader;
  /** The writers to the mailboxes of this node, by endpoint. Each is opened on first use. */
  private readonly writers: (MailboxWriter | undefined)[];
  private readonly handlers: ((record: number) => void)[] = [];

  constructor(
    readonly thread: ThreadContext,
    /** The tracer is undefined unless the job is traced. */
    readonly tracer: Tracer | undefined,
  ) {
    this.self = thread.endpoint;
    this.topology = thread.topology;
    this.memory = thread.memory;
    this.counters = thread.counters;
    this.arena = new Arena(thread.memory);
    this.regions = new Regions(thread.memory.u32);
    this.bell = new Doorbell(thread.memory.i32, thread.memory.threadIndex, thread.awakeCount);
    this.mailbox = new MailboxReader(thread.memory, this.arena);
    this.writers = new Array<undefined>(thread.topology.endpoints).fill(undefined);
    for (const kind of [NicKind.Signal, NicKind.Fin]) {
      this.on(kind, (record) => this.events.redeem(this.memory.i32[(record >>> 2) + BODY]).fire());
    }
  }

  /** Handles the records that have arrived, and returns whether it found any work. */
  abstract poll(): boolean;

  /** Sends the record that was begun last. */
  abstract commit(): void;

  /**
   * Starts an RDMA transfer. `done` is called when the bytes have been written, which may be before
   * this method returns. An agent that acts for a rank passes that rank as `origin`, so that the
   * transfer takes the rank's rail.
   */
  abstract rdma(transfer: Transfer, done: () => void, origin?: number): void;

  /**
   * Adds `change` to the number of local waiters for a datagram or multicast from `source`. While
   * there is a waiter, the network asks for lost records of that stream to be sent again.
   */
  abstract expect(source: number, stream: number, change: 1 | -1): void;

  /** Reserves space for a record to `destination`, and returns its address. */
  protected abstract claim(destination: number, bytes: number): number;

  protected abstract claimFanOut(bytes: number): number;

  /** Like `commit`, but an agent sends to another node with `Network.sendDatagram`. */
  commitDatagram(): void {
    this.commit();
  }

  /**
   * Returns the address of a new record of `bytes` bytes, its head included. The caller fills it in
   * from word BODY on, and then calls `commit`.
   */
  begin(destination: number, kind: Kind, bytes: number): number {
    if (this.tracer !== undefined) traceRecordSent(this.tracer, destination, kind);
    const record = this.claim(destination, bytes);
    writeHead(this.memory.i32, record, kind, bytes, this.self, destination);
    return record;
  }

  /** Like `begin`, for a record that the agent copies to several endpoints other than this one. */
  beginFanOut(fanOut: FanOut, kind: Kind, bytes: number): number {
    const { memory, self, topology, thread } = this;
    const outerBytes = fanOutHeaderBytes(fanOut.destinations.length) + bytes;
    const outer = this.claimFanOut(outerBytes);
    writeHead(memory.i32, outer, NicKind.FanOut, outerBytes, self, topology.agentOf(thread.node));
    const record = writeFanOut(memory, outer, fanOut);
    writeHead(memory.i32, record, kind, bytes, self, self);
    return record;
  }

  sendWords(destination: number, kind: Kind, words: readonly number[]): void {
    const record = this.begin(destination, kind, 4 * (BODY + words.length));
    this.memory.i32.set(words, (record >>> 2) + BODY);
    this.commit();
  }

  /** Like `sendWords` for a body of one word, so that the caller need not allocate an array. */
  sendWord(destination: number, kind: Kind, word: number): void {
    const record = this.begin(destination, kind, 4 * (BODY + 1));
    this.memory.i32[(record >>> 2) + BODY] = word;
    this.commit();
  }

  /** Fires the `RemoteEvent` for which `destination` issued `token`. */
  signal(destination: number, token: number): void {
    this.sendWord(destination, NicKind.Signal, token);
  }

  /**
   * Registers the handler for a kind. A record's address is valid only during the handler's call.
   */
  on(kind: Kind, handler: (record: number) => void): void {
    this.handlers[kind] = handler;
  }

  handle(record: number): void {
    if (this.tracer !== undefined) traceRecordReceived(this.tracer, this.memory.i32, record);
    this.handlers[kindOf(this.memory.i32, record)](record);
  }

  isLocal(endpoint: number): boolean {
    return this.topology.nodeOf(endpoint) === this.thread.node;
  }

  /** Returns the writer to the mailbox of an endpoint on this node. */
  writerTo(endpoint: number): MailboxWriter {
    return (this.writers[endpoint] ??= this.openWriter(endpoint));
  }

  /**
   * Decides when a writer moves from the reader's shared inbox to a dedicated ring. The queues
   * between a rank and its agent (the send and completion queues) have rings from the first record.
   */
  protected ringPolicyFor(endpoint: number, mailbox: number): RingPolicy {
    const isWithAgent = this.topology.isAgent(endpoint) || this.topology.isAgent(this.self);
    return ringAfter(isWithAgent ? 0 : RECORDS_BEFORE_RING, this.memory.i32, mailbox);
  }

  private openWriter(endpoint: number): MailboxWriter {
    const { memory, arena, topology } = this;
    const threadIndex = topology.threadIndexOf(endpoint);
    const bell = new Doorbell(memory.i32, threadIndex, this.thread.awakeCount, memory.load);
    const mailbox = mailboxAt(threadIndex);
    return new MailboxWriter(memory, arena, mailbox, bell, this.ringPolicyFor(endpoint, mailbox));
  }
}
