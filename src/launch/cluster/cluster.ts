import { hostname } from "node:os";
import { MpiError } from "../../errors.js";
import type { MpiHandle, SystemMpi } from "../../fabric/mpi/system-mpi.js";
import { warn } from "../stdio/terminal.js";
import { summaryOf } from "../threads/carried-error.js";
import { PendingAllgathers, type Waiter } from "./allgather.js";
import { Heartbeat, HEARTBEAT_MS, Permit } from "./heartbeat.js";
import { OobChannel } from "./oob-channel.js";
import { PeerMonitor } from "./peer-monitor.js";
import { silenceLimitSeconds } from "./silence-limit.js";

/** The number of the lead: the process that holds rank 0, watches each job and reports for all. */
export const LEAD = 0;

type ControlMessage =
  /** A process's value for an allgather, or for a gather if `isForLead` is set. */
  | { kind: "contribution"; value: unknown; isForLead: boolean; host: string }
  /** The result of the oldest allgather, which the lead sends to the others. */
  | { kind: "gathered"; values: unknown[]; host: string }
  /** A message about the current job, for the listener. control-messages.ts defines them. */
  | { kind: "job"; payload: unknown }
  /** A process is exiting, and waits for the others to do so. The lead passes this on. */
  | { kind: "exiting"; reason: string }
  /** A process will never call MPI_Finalize, so none may wait for it. The lead passes this on. */
  | { kind: "abort"; reason: string }
  /** The lead has had "exiting" from every process, so all may call MPI_Finalize. */
  | { kind: "finalize"; spansHosts: boolean };

/** Receives the messages that other processes send about the current job. */
export interface ControlListener<Payload> {
  handle(from: number, payload: Payload): void;
  /** Called when another process has exited, aborted or become unreachable. */
  onFailure(error: MpiError): void;
}

/**
 * Connects this process's launcher to those of the other processes, for `ClusterCoordinator`. It
 * provides allgathers, messages about a job, and an orderly exit. The lead exchanges messages with
 * each other process, and they only with the lead. Every wait in this class ends when a peer has
 * sent no heartbeat for the silence limit (silence-limit.ts).
 */
export class Cluster {
  /** How errors name this process, as in "process 2, on h3". */
  readonly name: string;
  /** The processes that this one exchanges messages with. */
  readonly peers: readonly number[];
  readonly silenceSeconds = silenceLimitSeconds();
  /** The error that permanently ended this process's work with the others, if one has. */
  failure: MpiError | undefined;
  /** The out-of-band channel, which is separate from the agents' traffic. */
  private readonly oob: OobChannel<ControlMessage>;
  private readonly heartbeat: Heartbeat;
  private readonly monitor: PeerMonitor;
  private readonly host = hostname();
  private readonly allgathers: PendingAllgathers;
  /** The pending call of `duplicateWorld`, if there is one. */
  private duplication: Waiter<MpiHandle> | undefined;
  private listener: ControlListener<unknown> | undefined;
  /** The job messages that have arrived since the last allgather while there was no listener. */
  private backlog: { from: number; payload: unknown }[] = [];
  private watchTimer: NodeJS.Timeout | undefined;
  private readonly exitingPeers = new Set<number>();
  private hasAnnouncedExit = false;
  private mayFinalize = false;
  /** Whether the processes are on several machines, where MPI_Finalize may need a workaround. */
  private spansHosts = false;
  private isAborted = false;

  constructor(
    readonly mpi: SystemMpi,
    readonly library: string,
    readonly self: number,
    readonly size: number,
  ) {
    this.name = `process ${self}, on ${this.host}`;
    this.allgathers = new PendingAllgathers(size);
    this.peers = this.isLead ? [...Array(size).keys()].slice(1) : [LEAD];
    this.oob = new OobChannel(
      mpi,
      (from, message) => this.handleMessage(from, message),
      () => this.isWaiting,
    );
    this.heartbeat = new Heartbeat(library, this.peers, size, (error) =>
      this.abort(`${this.name}, cannot send heartbeats: ${summaryOf(error)}`),
    );
    this.monitor = new PeerMonitor(this.peers, this.heartbeat, this.silenceSeconds);
  }

  get isLead(): boolean {
    return this.self === LEAD;
  }

  private get isWaiting(): boolean {
    return !this.allgathers.isEmpty || (this.duplication ?? this.listener) !== undefined;
  }

  /** Resolves with every process's value, once all have called this. */
  allgather<T>(value: T, isForLead = false): Promise<T[]> {
    return new Promise<unknown[]>((resolve, reject) => {
      // MPICH aborts on a send to a process that has exited, so news of an exit must be read first.
      this.oob.progress();
      if (this.failure !== undefined) return reject(this.failure);
      this.allgathers.add({ resolve, reject });
      const message: ControlMessage = { kind: "contribution", value, isForLead, host: this.host };
      if (this.isLead) this.handleMessage(LEAD, message);
      else this.oob.send(this.peers, message);
      this.watch();
    }) as Promise<T[]>;
  }

  /** Gathers every process's value on the lead. The other processes get an empty list. */
  gather<T>(value: T): Promise<T[]> {
    return this.allgather(value, true);
  }

  /** Resolves with a duplicate of MPI_COMM_WORLD once every process has called this. */
  duplicateWorld(): Promise<MpiHandle> {
    const { mpi } = this;
    return new Promise((resolve, reject) => {
      if (this.failure !== undefined) return reject(this.failure);
      this.duplication = { resolve, reject };
      this.oob.whenComplete(mpi.startDuplicatingWorld(), () => {
        this.duplication = undefined;
        resolve(mpi.duplicate);
      });
      this.watch();
    });
  }

  /**
   * The listener gets every job message that was sent after the last allgather, starting once the
   * caller has returned. Earlier messages are about a job that is over.
   */
  listen<Payload>(listener: ControlListener<Payload> | undefined): void {
    this.listener = listener;
    this.permitHeartbeats();
    if (listener === undefined) return;
    queueMicrotask(() => {
      for (const { from, payload } of this.backlog.splice(0)) this.listener?.handle(from, payload);
      if (this.failure !== undefined) listener.onFailure(this.failure);
    });
    this.watch();
  }

  /** Sends a job message from the lead to every other process, or from one of those to the lead. */
  sendToPeers(payload: unknown): void {
    if (!this.isAborted) this.oob.send(this.peers, { kind: "job", payload });
  }

  /**
   * Fails every pending and future joint operation on all processes. The others fail with `reason`,
   * and so does this one unless it is given an error of its own.
   */
  abort(reason: string, error = new MpiError("ERR_MPI_RANK_FAILED", reason)): void {
    this.abortWith(this.peers, reason, error);
  }

  /**
   * Finalizes MPI as the process exits. It blocks until every process is exiting. A process that
   * still needs this one fails its job with `reason`. `failedCommunicators` belonged to failed
   * jobs, and may hold messages that must be received before MPI_Finalize.
   */
  leave(reason: string, failedCommunicators: readonly MpiHandle[]): void {
    const { oob, peers, heartbeat } = this;
    this.listen(undefined);
    oob.progress();
    if (this.isAborted) return;
    this.announceExit(reason);
    const allAreExiting = (): boolean =>
      this.isLead ? this.exitingPeers.size === peers.length : this.mayFinalize;
    if (!this.blockUntil(allAreExiting)) return;
    if (this.isLead) {
      this.spansHosts = this.monitor.hasHostOtherThan(this.host);
      oob.send(peers, { kind: "finalize", spansHosts: this.spansHosts });
    }
    heartbeat.stop();
    if (this.blockUntil(() => heartbeat.hasStopped && !oob.isSending))
      this.mpi.finalize(failedCommunicators, this.spansHosts);
  }

  private abortWith(peers: readonly number[], reason: string, error: MpiError): void {
    if (!this.isAborted) this.oob.send(peers, { kind: "abort", reason });
    this.isAborted = true;
    this.permitHeartbeats();
    this.failPending(error);
  }

  private failPending(error: MpiError): void {
    this.failure ??= error;
    this.allgathers.rejectAll(this.failure);
    this.duplication?.reject(this.failure);
    this.duplication = undefined;
    this.listener?.onFailure(this.failure);
  }

  private announceExit(reason: string): void {
    if (!this.hasAnnouncedExit) this.oob.send(this.peers, { kind: "exiting", reason });
    this.hasAnnouncedExit = true;
  }

  /**
   * Sets how many heartbeats may be sent. A job needs the event loop, so during a job each call
   * permits only one, and a process whose loop is blocked stops sending them.
   */
  private permitHeartbeats(): void {
    if (this.isAborted) this.heartbeat.permit(Permit.None);
    else this.heartbeat.permit(this.listener === undefined ? Permit.Unlimited : Permit.One);
  }

  /** Polls for messages and checks the peers' heartbeats, for as long as anything waits. */
  private watch(): void {
    this.oob.pollSoon();
    this.watchTimer ??= setInterval(() => {
      if (!this.isWaiting) {
        clearInterval(this.watchTimer);
        this.watchTimer = undefined;
        return;
      }
      this.permitHeartbeats();
      const silence = this.monitor.findSilence();
      if (silence !== undefined) this.abort(silence);
    }, HEARTBEAT_MS).unref();
  }

  /** Waits without the event loop. Returns false if the cluster was aborted meanwhile. */
  private blockUntil(isDone: () => boolean): boolean {
    let checkedAt = performance.now();
    this.oob.blockUntil(() => {
      if (this.isAborted || isDone()) return true;
      if (performance.now() - checkedAt < HEARTBEAT_MS) return false;
      checkedAt = performance.now();
      const silence = this.monitor.findSilence();
      if (silence === undefined) return false;
      warn(`exiting without MPI_Finalize, as ${silence}`);
      this.abort(silence);
      return true;
    });
    return !this.isAborted;
  }

  private handleMessage(from: number, message: ControlMessage): void {
    if ("host" in message) this.monitor.noteHost(from, message.host);
    switch (message.kind) {
      case "contribution": {
        const values = this.allgathers.contribute(from, message.value);
        if (this.failure !== undefined || values === undefined) return;
        const gathered = { kind: "gathered", values, host: this.host } as const;
        this.oob.send(this.peers, message.isForLead ? { ...gathered, values: [] } : gathered);
        return this.handleMessage(LEAD, gathered);
      }
      case "gathered":
        this.backlog = [];
        return this.allgathers.resolveOldest(message.values);
      case "job":
        if (this.listener === undefined) this.backlog.push({ from, payload: message.payload });
        return this.listener?.handle(from, message.payload);
      case "exiting":
        this.exitingPeers.add(from);
        if (this.isLead) this.announceExit(message.reason);
        return this.failPending(new MpiError("ERR_MPI_RANK_FAILED", message.reason));
      case "abort": {
        const others = this.peers.filter((peer) => peer !== from);
        const error = new MpiError("ERR_MPI_RANK_FAILED", message.reason);
        return this.abortWith(others, message.reason, error);
      }
      case "finalize":
        this.mayFinalize = true;
        this.spansHosts = message.spansHosts;
    }
  }
}
