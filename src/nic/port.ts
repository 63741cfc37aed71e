import type { RecordHandler } from "../fabric/fabric.js";
import type { Transfer } from "../fabric/rdma.js";
import { Regions } from "../fabric/regions.js";
import type { Topology } from "../fabric/topology.js";
import { Upcall } from "../firmware/abi/upcalls.js";
import { Arena } from "../memory/arena.js";
import { Doorbell } from "../memory/doorbell.js";
import { type FirmwareCalls, flag } from "../memory/firmware-calls.js";
import type { Pollable } from "../memory/idle.js";
import type { NodeMemory } from "../memory/node-memory.js";
import type { Counters } from "../observe/counters.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { type FanOut, fanOutHeaderBytes, writeFanOut } from "./fan-out.js";
import { dataKindsFrom, type Kind, NicKind } from "./kinds.js";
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
 * agent. It sends records to any endpoint, in order. The firmware (firmware/port.ts and poll.ts)
 * moves them, and acts on messages and descriptors itself. Any other record that arrives goes to
 * the handler that a layer has registered for its kind. No method blocks.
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
  readonly firmware: FirmwareCalls;
  /** Whether this is the port of a rank that is inside a blocking call. */
  isBlocked = false;
  /** The endpoint of this node's agent. */
  readonly agent: number;
  /** The doorbells of this node's threads, by thread index. Each is made on first use. */
  private readonly bells: (Doorbell | undefined)[];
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
    this.firmware = thread.memory.firmware;
    this.agent = thread.topology.agentOf(thread.node);
    this.bells = new Array<undefined>(thread.topology.ranksOn(thread.node) + 1).fill(undefined);
    for (const kind of [NicKind.Signal, NicKind.Fin]) {
      this.on(kind, (record) => this.events.redeem(this.memory.i32[(record >>> 2) + BODY]).fire());
    }
  }

  /** Handles the records that have arrived, and returns whether it found any work. */
  abstract poll(): boolean;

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

  /**
   * Returns the address of a new record of `bytes` bytes, its head included. The caller fills it in
   * from word BODY on, and then calls `commit`.
   */
  begin(destination: number, kind: Kind, bytes: number): number {
    return this.firmware.beginRecord(destination, kind, bytes) >>> 0;
  }

  /** Like `begin`, for a record that the agent copies to several endpoints other than this one. */
  beginFanOut(fanOut: FanOut, kind: Kind, bytes: number): number {
    const { memory, self } = this;
    const outerBytes = fanOutHeaderBytes(fanOut.destinations.length) + bytes;
    const record = writeFanOut(memory, this.begin(this.agent, NicKind.FanOut, outerBytes), fanOut);
    writeHead(memory.i32, record, kind, bytes, self, self);
    return record;
  }

  /** Sends the record that was begun last. */
  commit(): void {
    this.firmware.commitRecord();
  }

  /** Like `commit`, but an agent sends to another node with `Network.sendDatagram`. */
  commitDatagram(): void {
    this.firmware.commitDatagram();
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

  /** Acts on a record that is addressed to this thread. */
  handle(record: number): void {
    if (this.tracer !== undefined) traceRecordReceived(this.tracer, this.memory.i32, record);
    this.firmware.dispatch(record);
  }

  isLocal(endpoint: number): boolean {
    return this.topology.nodeOf(endpoint) === this.thread.node;
  }

  /** Returns the doorbell of an endpoint on this node. */
  bellOf(endpoint: number): Doorbell {
    return this.bellAt(this.topology.threadIndexOf(endpoint));
  }

  /** Starts the firmware's side of the port for this job. Only an agent has a packet buffer. */
  protected openFirmware(packetBuffer: number): void {
    const { firmware, memory, topology, tracer, self, handlers } = this;
    const { node } = this.thread;
    const { ranks, endpoints } = topology;
    firmware.openPeers(
      self,
      this.agent,
      topology.firstRank(node),
      topology.ranksOn(node),
      ranks,
      endpoints,
    );
    const isTraced = flag(tracer !== undefined);
    firmware.openSender(
      isTraced,
      flag(this.isLossy),
      dataKindsFrom(0),
      dataKindsFrom(32),
      packetBuffer,
    );
    firmware.openMailbox();
    memory.onUpcall(Upcall.Handle, (record) => {
      handlers[kindOf(memory.i32, record)](record >>> 0);
      return 0;
    });
    memory.onUpcall(Upcall.Route, (record, isDatagram) => {
      this.route(record >>> 0, isDatagram !== 0);
      return 0;
    });
    memory.onUpcall(Upcall.Wake, (threadIndex) => {
      this.bellAt(threadIndex).ring();
      return 0;
    });
    memory.onUpcall(Upcall.TraceRecord, (destination, kind) => {
      if (tracer !== undefined && destination !== self)
        traceRecordSent(tracer, destination, kind as Kind);
      return 0;
    });
  }

  /** Takes a record that the firmware has left alone, as it is traced or is for another thread. */
  protected abstract route(record: number, isDatagram: boolean): void;

  private bellAt(threadIndex: number): Doorbell {
    return (this.bells[threadIndex] ??= new Doorbell(
      this.memory.i32,
      threadIndex,
      this.thread.awakeCount,
    ));
  }
}
