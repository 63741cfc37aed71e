import { MessageChannel, type MessagePort } from "node:worker_threads";
import type { Piscina } from "piscina";
import { Topology } from "../../fabric/topology.js";
import { AwakeCount } from "../../memory/awake-count.js";
import { Doorbell, NOT_ASLEEP } from "../../memory/doorbell.js";
import { compileFirmware } from "../../memory/firmware.js";
import { reserveMemory, wipeMemory } from "../../memory/reserve.js";
import { packageFile } from "../../package-files.js";
import type { Layout } from "../job/options.js";
import { answerKernelRequest, type KernelRequest } from "../kernels/requests.js";
import { throwIfMissing } from "../node-compat/check-internals.js";
import { withWorkerName } from "../node-compat/thread-names.js";
import { resolutionFlags } from "../program/resolution-flags.js";
import { Terminal } from "../stdio/terminal.js";
import type {
  AgentSetup,
  StartupMessage,
  Notice,
  RankStartupMessage,
  ThreadSetup,
} from "../threads/protocol.js";
import { threadNameOf } from "../threads/thread-name.js";
import { isDebuggable, openInspector, resumePaused } from "../tools/inspector.js";
import { toolSettings } from "../tools/settings.js";
import { isRecording, RECORD_TIMEOUT_MS, ThreadRecords } from "../tools/thread-records.js";
import { Control } from "./control.js";
import { noteDroppedMemory, reclaimMemory } from "./reclaim.js";
import { checkRoomForThreads, startFailure } from "./system-limits.js";
import { Watchdog } from "./watchdog.js";

/**
 * How many more threads start at once than there are cores. Starting them all at once would be no
 * quicker, and would starve the caller's event loop, the compiler and Ctrl-C.
 */
const EXTRA_CONCURRENT_STARTS = 4;
/** A thread inside a blocking system call cannot be ended, and must not hold up the report. */
const DESTROY_TIMEOUT_MS = 500;

/** Waits for all of the promises, unless none settles for `timeoutMs`. */
function whileSettling(promises: Promise<unknown>[], timeoutMs: number): Promise<unknown> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, timeoutMs).unref();
    const watched = promises.map((promise) => promise.finally(() => timer.refresh()));
    void Promise.allSettled(watched).then(resolve);
  });
}

/**
 * A world's threads and node memories, on which `Launcher` runs jobs. Each thread is a piscina pool
 * of its own: one pool would hand a task to any idle worker, but a rank must keep its thread, its
 * loaded modules and its node's memory.
 */
export class WorkerPool {
  readonly topology: Topology;
  readonly control = new Control();
  readonly terminal: Terminal;
  /** The endpoints whose threads are in this process: ranks, then agents. */
  readonly endpoints: readonly number[];
  /** The memory of each node in this process, in order. It is empty once the pool is destroyed. */
  memories: WebAssembly.Memory[];
  /** Receives the threads' notices during a job. One at any other time makes the pool unusable. */
  listener: ((notice: Notice) => void) | undefined;
  /** Whether the threads cannot run another job, so that the launcher must replace the pool. */
  isUnusable = false;
  /** The launcher's end of each thread's channel for notices, by endpoint. */
  readonly noticePorts = new Map<number, MessagePort>();
  readonly watchdogs: Watchdog[] = [];
  private readonly awakeCount = new AwakeCount();
  private readonly threads = new Map<number, Piscina>();
  private readonly firstNode: number;
  /** The memory through which agents exchange packets, if this process has several nodes. */
  private wire: WebAssembly.Memory | undefined;
  private readonly bells: Doorbell[] = [];
  private readonly records = isRecording() ? new ThreadRecords() : undefined;

  private constructor(
    readonly layout: Layout,
    onBrokenPipe: () => void,
  ) {
    const { ranks, nodes, onlyNode, tagOutput } = layout;
    const topology = (this.topology = new Topology(ranks, nodes));
    this.firstNode = onlyNode ?? 0;
    this.memories = Array.from({ length: onlyNode === undefined ? nodes : 1 }, reserveMemory);
    this.wire = this.memories.length > 1 ? reserveMemory() : undefined;
    this.endpoints = [...Array(topology.endpoints).keys()].filter(
      (endpoint) => onlyNode === undefined || topology.nodeOf(endpoint) === onlyNode,
    );
    for (const endpoint of this.endpoints) {
      const words = new Int32Array(this.memoryOf(endpoint).buffer);
      this.bells.push(new Doorbell(words, topology.threadIndexOf(endpoint), this.awakeCount));
      this.watchdogs.push(new Watchdog(words, topology.threadIndexOf(endpoint)));
    }
    this.terminal = new Terminal({
      ranks,
      tagOutput,
      onBrokenPipe,
      folder: toolSettings.outputDir,
    });
  }

  /** Resolves once every thread is initialised. Aborting `signal` cancels the remaining starts. */
  static async start(
    layout: Layout,
    onBrokenPipe: () => void,
    signal?: AbortSignal,
  ): Promise<WorkerPool> {
    // piscina is imported on demand, as ranks load this module too and seldom start a pool.
    const { Piscina: PiscinaPool } = await import("piscina");
    // The threads of a failed job are replaced here, and their memory must make room first.
    await reclaimMemory();
    openInspector(layout.onlyNode ?? 0);
    const pool = new WorkerPool(layout, onBrokenPipe);
    const { endpoints } = pool;
    let started = 0;
    const startInTurn = async (): Promise<void> => {
      while (started < endpoints.length && !pool.isUnusable) {
        signal?.throwIfAborted();
        const endpoint = endpoints[started++];
        pool.addThread(PiscinaPool, endpoint);
        await pool.initialize(endpoint);
      }
    };
    try {
      checkRoomForThreads(endpoints.length);
      await Promise.all(
        Array.from({ length: layout.cores + EXTRA_CONCURRENT_STARTS }, startInTurn),
      );
      return pool;
    } catch (error) {
      await pool.destroy();
      throw signal?.aborted ? error : startFailure(error, layout);
    }
  }

  /** Gives the next job clean MPI state. Every thread must be between tasks. */
  wipe(): void {
    const { topology, memories, wire, endpoints, firstNode } = this;
    memories.forEach((memory, i) => wipeMemory(memory, topology.ranksOn(firstNode + i) + 1));
    if (wire !== undefined) wipeMemory(wire, topology.nodes);
    this.awakeCount.reset(endpoints.length, this.layout.cores);
    this.control.reset(endpoints.length - memories.length);
  }

  threadOf(endpoint: number): Piscina {
    const thread = this.threads.get(endpoint);
    if (thread === undefined) throw new Error(`endpoint ${endpoint} has no thread here`);
    return thread;
  }

  /** Makes each thread look at the launcher's commands whenever it waits, and not only to sleep. */
  stopSpinning(): void {
    this.awakeCount.close();
  }

  ringAll(): void {
    for (const bell of this.bells) bell.ring();
  }

  /**
   * Whether there was a moment when every thread slept and no doorbell had rung. Only a running
   * thread rings doorbells, so nothing can happen after such a moment. Two passes that find each
   * thread in the same sleep prove that there was one.
   */
  isQuiescent(): boolean {
    const sleeps = this.bells.map((bell) => bell.currentSleep);
    return (
      !sleeps.includes(NOT_ASLEEP) && this.bells.every((bell, i) => bell.currentSleep === sleeps[i])
    );
  }

  async destroy(): Promise<void> {
    this.isUnusable = true;
    await this.terminal.quiesce();
    const ended = this.endThreads();
    this.terminal.flush();
    this.terminal.close();
    await ended;
    this.records?.finish();
    this.dropMemory();
  }

  private async endThreads(): Promise<void> {
    const threads = [...this.threads.values()];
    const workers = threads.flatMap((thread) => thread.threads);
    const endings = threads.map((thread) => thread.destroy());
    if (isDebuggable()) {
      await whileSettling(endings, DESTROY_TIMEOUT_MS);
      resumePaused(workers);
    }
    await whileSettling(endings, this.records ? RECORD_TIMEOUT_MS : DESTROY_TIMEOUT_MS);
  }

  /**
   * Drops the references to node memory, because the pool itself may stay reachable for long, for
   * example from the stack of a failed job's error.
   */
  private dropMemory(): void {
    this.memories = [];
    this.wire = undefined;
    this.bells.length = 0;
    this.watchdogs.length = 0;
    noteDroppedMemory();
  }

  private memoryOf(endpoint: number): WebAssembly.Memory {
    return this.memories[this.topology.nodeOf(endpoint) - this.firstNode];
  }

  private async initialize(endpoint: number): Promise<void> {
    const { topology, memories, wire } = this;
    const setup: ThreadSetup = {
      ranks: topology.ranks,
      nodes: topology.nodes,
      endpoint,
      memory: this.memoryOf(endpoint),
      firmware: compileFirmware(),
      awakeCount: this.awakeCount.buffer,
      control: this.control.buffer,
    };
    const notices = this.openNoticeChannel(endpoint);
    const send = (
      startup: StartupMessage<AgentSetup> | RankStartupMessage,
      ports: MessagePort[],
    ): Promise<unknown> =>
      this.threadOf(endpoint).run(startup, {
        name: "initialize",
        transferList: [notices, ...ports],
      });
    if (topology.isAgent(endpoint)) {
      await send({ setup: { ...setup, network: wire && { wire, nodes: memories } }, notices }, []);
      return;
    }
    const { link, transferList } = this.terminal.linkFor(endpoint);
    const { pausesAtStart } = toolSettings;
    const missingInternals = await send(
      { setup, notices, stdio: link, pausesAtStart },
      transferList,
    );
    throwIfMissing(missingInternals as string[]);
  }

  /** Returns the thread's end of a new channel. The launcher's end closes when the thread ends. */
  private openNoticeChannel(endpoint: number): MessagePort {
    const { port1, port2 } = new MessageChannel();
    port1.on("message", (notice: Notice | KernelRequest) => {
      if (notice.kind === "kernels") void answerKernelRequest(notice);
      else if (this.listener === undefined) this.isUnusable = true;
      else this.listener(notice);
    });
    port1.unref();
    this.noticePorts.set(endpoint, port1);
    return port2;
  }

  private addThread(PiscinaPool: typeof Piscina, endpoint: number): void {
    const isAgent = this.topology.isAgent(endpoint);
    const records = isAgent ? undefined : this.records;
    const options = {
      filename: packageFile(isAgent ? "#agent-thread" : "#rank-thread"),
      name: "work",
      minThreads: 1,
      maxThreads: 1,
      atomics: "disabled",
      recordTiming: false,
      // The application's loaders and other flags are not meant for the ranks, and would slow them.
      execArgv: [...resolutionFlags().execArgv, ...(records?.execArgvFor(endpoint) ?? [])],
    } satisfies ConstructorParameters<typeof Piscina>[0];
    const name = threadNameOf(this.topology, endpoint);
    const thread = withWorkerName(name, () => new PiscinaPool(options));
    records?.add(endpoint, thread.threads[0]);
    thread.on("error", () => (this.isUnusable = true));
    this.threads.set(endpoint, thread);
  }
}
