import { Checkpoints } from "../../checkpoint/checkpoints.js";
import { MpiError } from "../../errors.js";
import type { Serialized } from "../../messaging/serialization/format.js";
import { withOwnBuffers } from "../../messaging/serialization/values.js";
import { HostPort } from "../../nic/host-port.js";
import type { ThreadContext } from "../../nic/thread-context.js";
import { Counter } from "../../observe/counters.js";
import { Tracer } from "../../observe/trace/tracer.js";
import { checkedResult } from "../../runtime/arguments.js";
import { awaitInitialConnections } from "../../runtime/initial-connections.js";
import { Session } from "../../runtime/session.js";
import { takeSnapshot } from "../../runtime/snapshot.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import { enterSession } from "../exports.js";
import { valueOf } from "../job/job-data.js";
import { requestKernels } from "../kernels/requests.js";
import { emitExit, setArgv } from "../node-compat/process-lifecycle.js";
import { collectRejections } from "../node-compat/rejections.js";
import { Control } from "../pool/control.js";
import { defaultExportOf, loadProgram } from "../program/load.js";
import { isLoadingModule } from "../program/module-frames.js";
import { ServiceRank } from "../service/service-rank.js";
import { callLocator } from "./call-locator.js";
import { carry, exitError, programLocation, rankFailure } from "./carried-error.js";
import { Emitter } from "./emitter.js";
import { failJob, halt, notify } from "./notices.js";
import type { RankOutcome, RankTask, RankStatus } from "./protocol.js";

const JOB_FAILED = "its job has failed";

/**
 * Runs one job on one rank, for rank-thread.ts. It loads and calls the program, answers the
 * launcher's status requests, and ends as a Node program would.
 */
export class RankJob implements Supervisor {
  readonly loadKernelFile = requestKernels;
  private readonly rank: number;
  private readonly control: Control;
  private readonly session: Session;
  private readonly emitter: Emitter;
  private service: ServiceRank | undefined;
  /** Whether the program's default export is a function. */
  private hasMain = false;
  /** Whether the program has loaded, and its default export, if it is a function, has returned. */
  private hasSettled = false;
  /** Whether the program has ended. The rank may still be making progress for other ranks. */
  private hasFinished = false;
  private hasEmittedBeforeExit = false;
  private isExiting = false;
  private failure: MpiError | undefined;
  private result: Serialized | undefined;
  private statusRequestsAnswered = 0;
  /** The status at the moment when a status request first found this rank blocked. */
  private finalStatus: RankStatus | undefined;
  private readonly rejections: unknown[] = [];

  constructor(
    thread: ThreadContext,
    control: SharedArrayBuffer,
    private readonly task: RankTask,
    private readonly onOutcome: (outcome: RankOutcome) => void,
  ) {
    this.rank = thread.endpoint;
    this.control = new Control(control);
    const isLossy = task.settings.faults !== undefined && thread.topology.nodes > 1;
    const tracer = task.log && new Tracer(task.log, callLocator(task.program.realEntry));
    this.session = new Session(new HostPort(thread, isLossy, tracer), task.settings, this);
    this.emitter = new Emitter(this.session, this.control, task);
    const checkpoints = this.session.attribute(Checkpoints);
    checkpoints.due.source = {
      requests: this.control.checkpointRequests,
      onFirstPoll: () => notify({ kind: "polls for checkpoints" }),
    };
    if (task.checkpoints) checkpoints.enable(task.checkpoints);
  }

  get stopRequested(): boolean {
    return this.control.stopRequested;
  }

  async start(): Promise<void> {
    const { program, args, data, wantsResult } = this.task;
    enterSession(this.session);
    setArgv(program.realEntry, args);
    try {
      awaitInitialConnections(this.session);
      const log = this.session.port.tracer?.log;
      const { exports } = await loadProgram(program, log && (() => log.markLoaded()));
      if (this.task.isService) return await this.serve(exports);
      const main = await defaultExportOf(exports);
      this.hasMain = typeof main === "function";
      // A world loads a program once, and calls its default export again in later jobs.
      if (this.hasMain) this.session.allocations.keep();
      const result = this.hasMain
        ? await (main as (data: unknown) => unknown)(valueOf(data))
        : undefined;
      if (wantsResult) this.result = withOwnBuffers(checkedResult(this.rank, result));
      this.hasSettled = true;
    } catch (thrown) {
      this.crash(thrown);
    }
  }

  /** A service's rank ends when the service is closed, whatever its module keeps open. */
  private async serve(exports: unknown): Promise<void> {
    this.service = new ServiceRank(
      Object(exports) as Record<string, unknown>,
      this.session,
      this.emitter,
    );
    await this.service.serve();
    this.runExitListeners();
    this.onOutcome(this.finish());
  }

  takeRequest(): boolean {
    return this.service?.takeRequest() ?? false;
  }

  emit(value: unknown): void {
    // A timer that did not keep the rank alive may fire between two jobs of a world.
    if (!this.hasFinished) this.emitter.emit(value);
  }

  /** Answers the launcher's status request, if there is a new one. */
  onIdle(): boolean {
    if (this.control.statusRequests === this.statusRequestsAnswered) return false;
    const { session, hasFinished } = this;
    const rankStatus = {
      snapshot: takeSnapshot(session),
      hasFinished: hasFinished || session.progress.isIdle,
      location: programLocation(),
    };
    if (session.progress.isBlocked && !hasFinished) this.finalStatus ??= rankStatus;
    if (this.finalStatus !== undefined) return this.answerAndHalt(this.finalStatus);
    this.statusRequestsAnswered = this.control.statusRequests;
    notify({ kind: "status", rankStatus });
    return false;
  }

  /** A rank that only polls is never idle, but can still tell the launcher what it polls for. */
  onEmptyPoll(): void {
    if (this.session.progress.polled !== undefined) this.onIdle();
  }

  isLoadingModule(): boolean {
    const { isLast, program } = this.task;
    // Reading the stack takes microseconds, so it is left out wherever the answer cannot matter.
    return !isLast && program.loadsModules && isLoadingModule(program, this.hasMain);
  }

  fail(error: unknown): never {
    if (!(error instanceof MpiError)) return this.crash(error);
    return error.code === "ERR_MPI_ABORTED" ? this.die(error) : this.exitWith(error);
  }

  crash(thrown: unknown): never {
    return this.exitWith(rankFailure(this.rank, thrown));
  }

  /**
   * Ends the rank when its event loop has no more work, unless it awaits a request.
   * `emitBeforeExit` runs the program's "beforeExit" listeners, and returns whether it has any.
   */
  eventLoopDrained(emitBeforeExit: () => boolean): void {
    if (this.hasFinished || this.session.progress.holdIfAwaiting()) return;
    if (!this.hasEmittedBeforeExit) {
      this.hasEmittedBeforeExit = true;
      // A listener may have started more work, so the loop must drain once more.
      if (emitBeforeExit()) return void setImmediate(() => undefined);
    }
    if (!this.hasSettled) {
      const message = `rank ${this.rank} awaits a promise that nothing is left to settle`;
      this.exitWith(new MpiError("ERR_MPI_DEADLOCK", message, { rank: this.rank }));
    }
    if (this.task.isLast) this.runExitListeners();
    this.onOutcome(this.finish());
  }

  /** Implements `process.exit`, which ends only this rank unless the status is a failure. */
  exit(code: number | string | null | undefined): never {
    if (this.failure !== undefined) return this.die(this.failure);
    if (this.hasFinished)
      return this.crash(new Error("process.exit was called after the job had ended"));
    if (code !== undefined && code !== null) process.exitCode = code;
    this.runExitListeners();
    // A service cannot go on without one of its ranks.
    if (this.task.isService) return this.die(exitError(this.rank, Number(process.exitCode ?? 0)));
    notify({ kind: "exited", outcome: this.finish() });
    return halt();
  }

  /**
   * Sends the rank's status with its first unhandled rejection, and halts. Halting is safe because
   * the launcher requests a status only once the job has failed. Finding rejections runs the
   * program's queued callbacks. One that blocks or exits re-enters this method, which goes on.
   */
  private answerAndHalt(rankStatus: RankStatus): never {
    this.session.progress.closedBecause = JOB_FAILED;
    collectRejections(this.rejections);
    const own = this.rejections.filter(
      (reason) => !(reason instanceof MpiError && reason.message.endsWith(JOB_FAILED)),
    );
    const rejection = own.length > 0 ? carry(own[0]) : undefined;
    notify({ kind: "status", rankStatus: { ...rankStatus, rejection } });
    return halt();
  }

  /**
   * Fails the job. The launcher ends every thread as soon as it gets the notice, so the exit
   * listeners run first. They cannot call MPI, as this rank may be in the middle of a call.
   */
  private exitWith(error: MpiError): never {
    const failure = (this.failure ??= error);
    this.session.progress.closedBecause = JOB_FAILED;
    process.exitCode = 1;
    try {
      this.runExitListeners();
    } catch {
      // As in Node, the error that ended the program is the one to report.
    }
    return this.die(failure);
  }

  private die(error: MpiError): never {
    return this.service?.reportDeath(error) ? halt() : failJob(error);
  }

  private failIfRequestFailedUnseen(): void {
    const failure = this.session.progress.unseenFailure();
    if (failure !== undefined) this.exitWith(failure);
  }

  private runExitListeners(): void {
    if (this.isExiting) return;
    this.isExiting = true;
    emitExit();
  }

  /**
   * Ends the rank's part in the job. Other ranks may still need its sends and flow-control credits,
   * so it keeps making progress until the launcher stops the job.
   */
  private finish(): RankOutcome {
    const { session, rank } = this;
    const exitCode = Number(process.exitCode ?? 0);
    if (exitCode !== 0) notify({ kind: "nonzero exit", rank, exitCode });
    else this.failIfRequestFailedUnseen();
    for (const attribute of session.attributes.values()) attribute.finalize?.();
    this.hasFinished = true;
    session.progress.closedBecause = "its job has ended";
    session.progress.activity = null;
    session.matcher.requestAllMessages();
    // Only the last of a node's ranks to post a descriptor rings the agent. If one never made the
    // call, the agent has not been woken for this rank's descriptors.
    const { port } = session;
    if (port.counters.read(Counter.posted) > 0) port.ringAgent();
    port.tracer?.log.finish();
    if (this.control.countFinished()) {
      port.bell.awakeCount.close();
      notify({ kind: "all finished" });
    }
    session.progress.waitFor(this.control, false);
    // A receive that the program left pending may have matched, and failed, only now.
    if (exitCode === 0) this.failIfRequestFailedUnseen();
    session.allocations.endJob();
    return {
      snapshot: takeSnapshot(session),
      hasMain: this.hasMain,
      result: this.result,
      exitCode,
    };
  }
}
