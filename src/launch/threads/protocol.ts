/**
 * The messages between the launcher and its threads. A thread gets one startup message, and then a
 * task for each job, which it answers with an outcome. It may send notices meanwhile.
 */
import type { MessagePort } from "node:worker_threads";
import type { CheckpointSettings } from "../../checkpoint/identity.js";
import type { CallHeader } from "../../collectives/call-header.js";
import type { LocalNetwork } from "../../fabric/local-fabric.js";
import type { MpiSetup } from "../../fabric/mpi/channel.js";
import { Topology } from "../../fabric/topology.js";
import { AwakeCount } from "../../memory/awake-count.js";
import type { Serialized } from "../../messaging/serialization/format.js";
import type { NetworkSettings } from "../../nic/assembly.js";
import { ThreadContext } from "../../nic/thread-context.js";
import type { LogLocation } from "../../observe/trace/layout.js";
import type { Settings } from "../../runtime/session.js";
import type { RankSnapshot } from "../../runtime/snapshot.js";
import type { JobData } from "../job/job-data.js";
import { findYield } from "../node-compat/sched-yield.js";
import type { Program } from "../program/load.js";
import type { ServiceNotice } from "../service/protocol.js";
import type { StdioLink } from "../stdio/link.js";
import type { Carried } from "./carried-error.js";
import type { Packed } from "./packed-values.js";

export interface ThreadSetup {
  ranks: number;
  nodes: number;
  endpoint: number;
  /** The memory of the thread's own node. */
  memory: WebAssembly.Memory;
  firmware: WebAssembly.Module;
  /** The buffer of the process's `AwakeCount`. */
  awakeCount: SharedArrayBuffer;
  /** The buffer of the launcher's `Control` words. */
  control: SharedArrayBuffer;
}

export interface AgentSetup extends ThreadSetup {
  /** The memories that join this process's nodes. It is undefined if the process has one node. */
  network?: LocalNetwork;
  /** The port for notices in a singleton, which has no launcher. */
  singletonPort?: MessagePort;
}

/**
 * The first message that a thread gets. It avoids `workerData` and `parentPort`, which a program
 * can reach. A piscina pool would also keep its `workerData`, and so the node's memory, after its
 * thread has ended.
 */
export interface StartupMessage<Setup extends ThreadSetup> {
  setup: Setup;
  notices: MessagePort;
}

export interface RankStartupMessage extends StartupMessage<ThreadSetup> {
  stdio: StdioLink;
  /** Whether the rank waits for a debugger at its program's first statement. */
  pausesAtStart?: boolean;
}

export function threadContextOf({
  ranks,
  nodes,
  endpoint,
  awakeCount,
  memory,
  firmware,
}: ThreadSetup): ThreadContext {
  return new ThreadContext(
    new Topology(ranks, nodes),
    endpoint,
    new AwakeCount(awakeCount),
    memory,
    firmware,
    findYield(memory),
  );
}

interface Traceable {
  /** Where the thread writes its trace log, if the job is traced. */
  log?: LogLocation;
}

export interface RankTask extends Traceable {
  program: Program;
  settings: Settings;
  checkpoints?: CheckpointSettings;
  data: JobData;
  args: readonly string[];
  wantsResult: boolean;
  /** Whether anything listens to `mpi.emit`. */
  wantsMessages: boolean;
  /** Whether the job has other processes, with which no memory can be shared. */
  spansProcesses: boolean;
  /** Whether the rank serves calls of the program's exports, and does not call the default one. */
  isService: boolean;
  /** Whether the threads end after this job, in which case a rank runs its "exit" listeners. */
  isLast: boolean;
}

export type AgentTask = NetworkSettings &
  Pick<Settings, "protocol"> &
  Traceable & { mpi?: MpiSetup };

export interface RankOutcome {
  snapshot: RankSnapshot;
  /** Whether the default export is a function. */
  hasMain: boolean;
  /** What the default export returned, serialised. */
  result: Serialized | undefined;
  exitCode: number;
}

export interface AgentOutcome {
  /** The call header of one collective that the agent never finished, if there is any. */
  unmatchedCollectives: CallHeader[];
}

/** A rank's answer to the launcher's status request. */
export interface RankStatus {
  snapshot: RankSnapshot;
  hasFinished: boolean;
  /** The file and line of the program's current MPI call, if the stack shows one. */
  location: string | undefined;
  /** The first promise rejection that the rank had left unhandled when it blocked. */
  rejection?: Carried;
}

/** A notice for the job's client (job/client.ts). service/protocol.ts says what a turn is. */
export type ClientNotice =
  ServiceNotice | { kind: "message"; turn: number; rank: number; value: Packed };

export function isForClient(notice: Notice): notice is ClientNotice {
  return "turn" in notice;
}

/** Whether a notice may leave its process. A "divided" notice holds ports, and so may not. */
export function isForAllProcesses(notice: Notice): boolean {
  return notice.kind !== "divided";
}

/** An event that a thread reports to the launcher without waiting for its task to return. */
export type Notice =
  | ClientNotice
  | { kind: "failed"; error: Carried }
  /** A rank has finished with a status other than 0. */
  | { kind: "nonzero exit"; rank: number; exitCode: number }
  /** All the ranks of this process have finished their programs. */
  | { kind: "all finished" }
  /** The program has called `checkpointDue`, so the process must listen for its signals. */
  | { kind: "polls for checkpoints" }
  /** A process has had SIGTERM, and gives the job this long to reach a checkpoint. */
  | { kind: "stopping"; graceSeconds: number }
  | { kind: "status"; rankStatus: RankStatus }
  /** The outcome of a rank that called `process.exit`, whose task can therefore never return. */
  | { kind: "exited"; outcome: RankOutcome };
