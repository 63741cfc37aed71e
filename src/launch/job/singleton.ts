/**
 * Runs a singleton: a program that plain `node` started, with no launcher. It is a world of one
 * rank, which runs on the thread that the program is already on.
 */
import {
  receiveMessageOnPort,
  MessageChannel,
  type MessagePort,
  Worker,
} from "node:worker_threads";
import { MpiError } from "../../errors.js";
import { AGENT_THREAD_INDEX } from "../../fabric/topology.js";
import { AwakeCount } from "../../memory/awake-count.js";
import { Doorbell, NOT_ASLEEP } from "../../memory/doorbell.js";
import { compileFirmware } from "../../memory/firmware.js";
import { reserveMemory } from "../../memory/reserve.js";
import { HostPort } from "../../nic/host-port.js";
import { Counter } from "../../observe/counters.js";
import { packageFile } from "../../package-files.js";
import { Session } from "../../runtime/session.js";
import { takeSnapshot } from "../../runtime/snapshot.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import { startOf } from "../cluster/environment.js";
import { loadKernelFile } from "../kernels/kernel-files.js";
import { Control } from "../pool/control.js";
import { Watchdog } from "../pool/watchdog.js";
import { leftoverWarnings } from "../reports/audit.js";
import { unpack } from "../threads/carried-error.js";
import { type Notice, threadContextOf, type ThreadSetup } from "../threads/protocol.js";
import { settingsOf } from "./options.js";

/**
 * Does the launcher's work for a singleton, on the rank's own thread. Collectives run on the rank,
 * and an agent is started only once the program has posted work for one.
 */
class SingletonSupervisor implements Supervisor {
  readonly loadKernelFile = loadKernelFile;
  readonly session: Session;
  private readonly agentBell: Doorbell;
  private readonly watchdog: Watchdog;
  /** The agent's failure is kept, as the program may catch it and the agent never answers again. */
  private agentFailure: MpiError | undefined;
  /** The port on which the agent reports a failure. It is undefined until the agent is started. */
  private agentNotices: MessagePort | undefined;

  constructor(private readonly setup: ThreadSetup) {
    const thread = threadContextOf(setup);
    thread.awakeCount.reset(2, 1);
    this.agentBell = new Doorbell(thread.memory.i32, AGENT_THREAD_INDEX, thread.awakeCount);
    this.watchdog = new Watchdog(thread.memory.i32, AGENT_THREAD_INDEX);
    const settings = settingsOf({ offload: "host" }, { ranks: 1, cores: 1 });
    this.session = new Session(new HostPort(thread), settings, this);
  }

  /**
   * Detects a deadlock. No other rank can send anything, so a blocking wait can never end unless
   * the agent is working. Returns true if the rank should poll again.
   */
  onIdle(): boolean {
    const { port, progress } = this.session;
    if (port.counters.read(Counter.posted) > 0) {
      const notice = receiveMessageOnPort((this.agentNotices ??= this.startAgent()))?.message as
        Notice | undefined;
      this.agentFailure ??=
        notice?.kind === "failed" ? (unpack(notice.error) as MpiError) : this.watchdog.check();
      if (this.agentFailure !== undefined) throw this.agentFailure;
      if (this.agentBell.currentSleep === NOT_ASLEEP || port.poll()) return true;
    }
    if (!progress.isBlocked) return false;
    const call = progress.activity?.describe().call;
    const lines = [
      `rank 0 waits in ${call}, but is the only rank. For more, start the program with "nicmpi -n 4"`,
      ...this.session.modules.describeUnhandled(),
    ];
    throw new MpiError("ERR_MPI_DEADLOCK", lines.join("\n"), { rank: 0 });
  }

  onEmptyPoll(): void {
    this.onIdle();
  }

  fail(error: unknown): never {
    if (!(error instanceof MpiError) || error.code !== "ERR_MPI_ABORTED") throw error;
    process.stderr.write(`nicmpi: ${error.code}: ${error.message}\n`);
    return process.exit(error.exitCode);
  }

  /** Once the event loop has no other work, an awaited request is treated as a blocking wait. */
  eventLoopDrained(): void {
    const { progress } = this.session;
    for (const request of progress.awaited) {
      progress.activity = request;
      progress.waitFor({ isDone: () => !progress.awaited.has(request) });
      return void setImmediate(() => undefined);
    }
    // The agent must finish, as a module may yet fail, or deliver a message that nobody receives.
    while (this.onIdle());
  }

  /** Reports unseen failures and leftovers when the process is about to exit with status 0. */
  reportLeftovers(): void {
    this.session.progress.drain();
    const failure = this.session.progress.unseenFailure();
    if (failure !== undefined) {
      process.stderr.write(`nicmpi: ${failure.code}: ${failure.message}\n`);
      process.exitCode = 1;
    }
    for (const warning of leftoverWarnings([takeSnapshot(this.session)])) {
      process.stderr.write(`nicmpi: warning: ${warning}\n`);
    }
  }

  private startAgent(): MessagePort {
    const { port1, port2 } = new MessageChannel();
    const workerData = { ...this.setup, endpoint: 1, singletonPort: port2 };
    new Worker(packageFile("#agent-thread"), {
      name: "agent 0",
      workerData,
      transferList: [port2],
      execArgv: [],
    }).unref();
    return port1;
  }
}

export function startSingletonSession(): Session {
  if (startOf().mayBeSeveral) {
    throw new MpiError(
      "ERR_MPI_ARGUMENT",
      "an MPI launcher started this program with plain node, so each process would run the whole " +
        "job alone. Have it start node_modules/.bin/nicmpi with the program instead. For " +
        "separate jobs, add -n 1 --fabric local",
    );
  }
  const supervisor = new SingletonSupervisor({
    ranks: 1,
    nodes: 1,
    endpoint: 0,
    memory: reserveMemory(),
    firmware: compileFirmware(),
    awakeCount: new AwakeCount().buffer,
    control: new Control().buffer,
  });
  process.on("beforeExit", () => supervisor.eventLoopDrained());
  process.on("exit", (status) => {
    if (status === 0) supervisor.reportLeftovers();
  });
  return supervisor.session;
}
