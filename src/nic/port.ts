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

/** Something that another endpoint can fire, once, given its token. */
export interface RemoteEvent {
  fire(): void;
}

/**
 * A thread's attachment to the network for one job. It sends records to any endpoint, in order, and
 * passes those that arrive to whichever layer has claimed their kind. Nothing here blocks.
 */
export abstract class Port implements Pollable, RecordHandler {
  /** Whether the fabric can lose packets. */
  abstract readonly isLossy: boolean;
  readonly self: number;
  readonly topology: Topology;
  readonly memory: NodeMemory;
  readonly counters: Counters;
  readonly arena: Arena;
  readonly regions: Regions;
  readonly bell: Doorbell;
  readonly events = new Tokens<RemoteEvent>();
  readonly mailbox: MailboxReader;
  private readonly writers: (MailboxWriter | undefined)[];
  private readonly handlers: ((record: number) => void)[] = [];

  constructor(
    readonly thread: ThreadContext,
    /** Only a traced job has one. */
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

  abstract poll(): boolean;

  /** Sends the record that was begun last. */
  abstract commit(): void;

  /**
   * Calls `done` once the bytes have landed, which may be before it returns. An agent that acts for
   * a rank gives that as `origin`, so that the transfer takes the rank's rail.
   */
  abstract rdma(transfer: Transfer, done: () => void, origin?: number): void;

  /** Counts those here who wait for a datagram or multicast, so that a lost one is asked for. */
  abstract expect(source: number, stream: number, change: 1 | -1): void;

  protected abstract claim(destination: number, bytes: number): number;

  protected abstract claimFanOut(bytes: number): number;

  /** Like `commit`, but an agent's record goes unacknowledged: see Network. */
  commitDatagram(): void {
    this.commit();
  }

  /** The address of a new record, for the caller to fill in from BODY on and then commit. */
  begin(destination: number, kind: Kind, bytes: number): number {
    if (this.tracer !== undefined) traceRecordSent(this.tracer, destination, kind);
    const record = this.claim(destination, bytes);
    writeHead(this.memory.i32, record, kind, bytes, this.self, destination);
    return record;
  }

  /** Like `begin`, for a record that the NIC is to copy to several endpoints other than this. */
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

  /** Like `sendWords`, with no array to allocate. */
  sendWord(destination: number, kind: Kind, word: number): void {
    const record = this.begin(destination, kind, 4 * (BODY + 1));
    this.memory.i32[(record >>> 2) + BODY] = word;
    this.commit();
  }

  signal(destination: number, token: number): void {
    this.sendWord(destination, NicKind.Signal, token);
  }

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

  /** The way to an endpoint of this node. */
  writerTo(endpoint: number): MailboxWriter {
    return (this.writers[endpoint] ??= this.openWriter(endpoint));
  }

  /** A rank's send and completion queues are dedicated from the first record. */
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
