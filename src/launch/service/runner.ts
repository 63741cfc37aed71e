import type { TransferListItem } from "node:worker_threads";
import { MpiError } from "../../errors.js";
import { Topology } from "../../fabric/topology.js";
import type { Launcher } from "../job/launcher.js";
import { badOption } from "../job/options.js";
import { cancellation, unlessCancelled } from "../job/signals.js";
import { reclaimMemory } from "../pool/reclaim.js";
import { warn } from "../stdio/terminal.js";
import { packArguments } from "./arguments.js";
import { CallTurn } from "./call.js";
import type { Operation } from "./operation.js";
import { ParallelMap, type TurnQueue } from "./map.js";
import {
  type CallOptions,
  checkCallOptions,
  checkMapOptions,
  type MapOptions,
  type OperationOptions,
  type ServiceOptions,
} from "./options.js";
import type { AllArguments } from "./protocol.js";
import { ServiceJob } from "./service-job.js";

const ignore = (): void => undefined;

function closedError(): MpiError {
  return new MpiError("ERR_MPI_ARGUMENT", "the service has been closed");
}

/**
 * Queues a service's turns, and keeps a job running for them on its `Launcher`. After a failure,
 * the next turn starts a new job, so a module that fails by itself is not loaded over and over.
 */
export class ServiceRunner implements TurnQueue {
  readonly ranks: number;
  restarts = 0;
  readonly closeListeners = new Set<() => void>();
  /** The ranks of this process. */
  private readonly localRanks: readonly number[];
  private job: ServiceJob | undefined;
  /** Resolves when the latest job's threads have ended, with its error if it failed. */
  private ended: Promise<MpiError | undefined> = Promise.resolve(undefined);
  private queue: Promise<unknown> = Promise.resolve();
  /** How many turns are running or queued. */
  private turns = 0;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly launcher: Launcher,
    private readonly module: string,
    private readonly defaults: ServiceOptions,
  ) {
    const { ranks, nodes, onlyNode } = launcher.layout;
    const topology = new Topology(ranks, nodes);
    this.ranks = ranks;
    this.localRanks = topology
      .allRanks()
      .filter((rank) => onlyNode === undefined || topology.nodeOf(rank) === onlyNode);
  }

  get isClosed(): boolean {
    return this.closing !== undefined;
  }

  get hasWaitingTurns(): boolean {
    return this.turns > 1;
  }

  /** Starts the first job, and resolves once its ranks have loaded the module. */
  async start(): Promise<void> {
    const { signal } = this.defaults;
    // The job's signal must not outlive the start, which is all that the caller's signal cancels.
    const starter = new AbortController();
    const cancel = (): void => starter.abort(signal?.reason);
    signal?.addEventListener("abort", cancel);
    if (signal?.aborted) cancel();
    try {
      await this.load(starter.signal);
    } finally {
      signal?.removeEventListener("abort", cancel);
    }
  }

  async call(name: string, args: unknown, options: CallOptions): Promise<unknown[]> {
    if (this.isClosed) throw closedError();
    const { coordinator } = this.launcher;
    let operation: Operation;
    let packed: AllArguments;
    try {
      checkCallOptions(options);
      operation = this.operationOf("call", name, options);
      operation.timeout ??= this.defaults.timeout;
      // A call that is bound to fail must not detach the caller's buffers.
      const { signal, subject } = operation;
      if (signal?.aborted) throw cancellation(signal, "", subject);
      const transfer = options.transfer as TransferListItem[] | undefined;
      packed = packArguments(args, this.localRanks, transfer);
    } catch (error) {
      if (coordinator === undefined) throw error;
      // The other processes may be waiting to make this call, and must fail too.
      return this.afterEarlierTurns(() => this.agree(undefined, { error }) as Promise<never>);
    }
    const results = this.enqueue(operation, (job) => new CallTurn(job, operation).run(packed));
    // A call that never began still has its port, and all the memory in it.
    return Array.isArray(packed) ? results : results.finally(() => packed.close());
  }

  map(name: string, items: unknown, options: MapOptions): AsyncGenerator<unknown, void> {
    if (this.isClosed) throw closedError();
    if (this.launcher.coordinator !== undefined) {
      const advice = "Use service.call, and divide the items with mpi.range";
      const message = `service.map does not work under an MPI launcher. ${advice}`;
      throw new MpiError("ERR_MPI_ARGUMENT", message);
    }
    checkMapOptions(options);
    const operation = this.operationOf("map", name, options);
    return new ParallelMap(this, operation, items, options.ordered ?? true).results();
  }

  enqueue<T>(operation: Operation, turn: (job: ServiceJob) => Promise<T>): Promise<T> {
    if (this.isClosed) return Promise.reject(closedError());
    const { name, subject } = operation;
    const isAlone = this.launcher.coordinator === undefined;
    // Every process of a cluster must take the same steps, so there only `agree` sees the signal.
    const signal = isAlone ? operation.signal : undefined;
    const run = async (): Promise<T> => {
      if (!isAlone) await this.agree(operation);
      const job = await unlessCancelled(this.runningJob(), signal, subject);
      if (signal?.aborted) throw cancellation(signal, "", subject);
      checkExport(job, name);
      return turn(job);
    };
    return this.afterEarlierTurns(run, signal, subject);
  }

  /** Ends the maps, lets the queued calls finish, and then ends the job and its threads. */
  close(): Promise<void> {
    if (this.closing !== undefined) return this.closing;
    this.closing = this.queue.then(() => this.endJob());
    for (const listener of this.closeListeners) listener();
    return this.closing;
  }

  private operationOf(kind: string, name: unknown, options: OperationOptions): Operation {
    if (typeof name !== "string") throw badOption("the name", name, "the name of an export");
    if (this.job?.hasLoaded && !this.job.isOver) checkExport(this.job, name);
    const { defaults } = this;
    const { signal, timeout, onMessage = defaults.onMessage } = options;
    const { graceSeconds = defaults.graceSeconds } = options;
    return { name, subject: `the ${kind} of ${name}`, signal, timeout, graceSeconds, onMessage };
  }

  private afterEarlierTurns<T>(
    run: () => Promise<T>,
    signal?: AbortSignal,
    subject?: string,
  ): Promise<T> {
    const earlier = this.queue;
    const result = unlessCancelled(earlier, signal, subject).then(run);
    this.turns++;
    // A turn that was cancelled in the queue settles before the earlier ones.
    const leave = (): Promise<unknown> => (this.turns--, earlier);
    this.queue = result.then(() => void leave(), leave);
    return result;
  }

  /** Waits until every process of a cluster has come to the same call, or to `close`. */
  private async agree(operation?: Operation, refusal?: { error: unknown }): Promise<void> {
    const check = (): void => {
      if (refusal !== undefined) throw refusal.error;
      if (operation?.signal?.aborted) throw cancellation(operation.signal, "", operation.subject);
    };
    const settings = { "the service's next step": operation?.subject ?? "close()" };
    await this.launcher.coordinator?.agree(Promise.resolve().then(check), settings);
  }

  private runningJob(): Promise<ServiceJob> {
    if (this.job?.isOver === false) return this.job.loaded;
    return this.load();
  }

  private load(signal?: AbortSignal): Promise<ServiceJob> {
    const { args, onMessage } = this.defaults;
    const job = (this.job = new ServiceJob(this.ranks, onMessage));
    const run = (): Promise<unknown> =>
      this.launcher.submit(this.module, { args, onMessage, signal, timeout: Infinity }, job);
    this.ended = this.ended.then(run).then(
      () => undefined,
      async (error: MpiError) => {
        job.detach();
        await reclaimMemory();
        if (job.hasLoaded && !job.isClosing) this.restarts++;
        if (!job.fail(error))
          warn(`the service failed between calls, and has lost its state: ${error.message}`);
        return error;
      },
    );
    return job.loaded;
  }

  private async endJob(): Promise<void> {
    const { job } = this;
    // A call that was cancelled may have left the module loading.
    await job?.loaded.catch(ignore);
    const mismatch = job?.isOver === false && (await this.agree().catch((error: unknown) => error));
    const isOpen = job?.isOver === false;
    if (isOpen) job.close();
    const error = await this.ended;
    await this.launcher.close();
    await reclaimMemory();
    if (mismatch instanceof Error) throw mismatch;
    if (isOpen && error !== undefined) throw error;
  }
}

function checkExport({ functions }: ServiceJob, name: string): void {
  if (functions.includes(name)) return;
  const others = functions.length === 0 ? "nor any other" : `only ${functions.join(", ")}`;
  throw new MpiError("ERR_MPI_ARGUMENT", `the module exports no function "${name}", ${others}`);
}
