/** What passes between the launcher and its threads. */
import type { MessagePort } from "node:worker_threads";
import type { CheckpointSettings } from "../../checkpoint/identity.js";
import type { CallHeader } from "../../collectives/call-header.js";
import type { LocalNetwork } from "../../fabric/local-fabric.js";
import type { MpiSetup } from "../../fabric/mpi/channel.js";
import { Topology } from "../../fabric/topology.js";
import { AwakeCount } from "../../memory/awake-count.js";
import type { NetworkSettings } from "../../nic/assembly.js";
import { ThreadContext } from "../../nic/thread-context.js";
import type { LogPlace } from "../../observe/trace/layout.js";
import type { Settings } from "../../runtime/session.js";
import type { RankSnapshot } from "../../runtime/snapshot.js";
import type { JobData } from "../job/job-data.js";
import { findYield } from "../node-compat/sched-yield.js";
import type { Program } from "../program/load.js";
import type { StdioLink } from "../stdio/link.js";
import type { Carried } from "./carried-error.js";

export interface ThreadSetup {
  ranks: number;
  nodes: number;
  endpoint: number;
  /** Its own node's. */
  memory: WebAssembly.Memory;
  kernels: WebAssembly.Module;
  awakeCount: SharedArrayBuffer;
  control: SharedArrayBuffer;
}

export interface AgentSetup extends ThreadSetup {
  /** A lone node has none. */
  network?: LocalNetwork;
  /** Where notices go if there is no launcher. */
  singletonPort?: MessagePort;
}

/**
 * A thread's first task. None of it goes by `workerData` or `parentPort`, which a program can reach.
 * A pool would also keep its `workerData`, and so the node's memory, after its thread has ended.
 */
export interface StartupMessage<Setup extends ThreadSetup> {
  setup: Setup;
  notices: MessagePort;
}

export interface RankStartupMessage extends StartupMessage<ThreadSetup> {
  stdio: StdioLink;
}

export function threadContextOf({
  ranks,
  nodes,
  endpoint,
  awakeCount,
  memory,
  kernels,
}: ThreadSetup): ThreadContext {
  return new ThreadContext(
    new Topology(ranks, nodes),
    endpoint,
    new AwakeCount(awakeCount),
    memory,
    kernels,
    () => findYield(memory),
  );
}

interface Traceable {
  /** Where the thread records, if the job is traced. */
  log?: LogPlace;
}

export interface RankTask extends Traceable {
  program: Program;
  settings: Settings;
  checkpoints?: CheckpointSettings;
  data: JobData;
  args: readonly string[];
  wantsResult: boolean;
  /** The threads end after this job, so it ends as a process would. */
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
  result: Uint8Array | undefined;
  exitCode: number;
}

export interface AgentOutcome {
  unmatchedCollectives: CallHeader[];
}

/** A rank's answer to an inquiry. */
export interface RankStatus {
  snapshot: RankSnapshot;
  hasFinished: boolean;
  location: string | undefined;
  /** The first that it left unhandled when it blocked. */
  rejection?: Carried;
}

export type Notice =
  | { kind: "failed"; error: Carried }
  /** A rank has finished with a status other than 0. */
  | { kind: "nonzero exit"; rank: number; exitCode: number }
  /** Those of this process. */
  | { kind: "all finished" }
  | { kind: "status"; rankStatus: RankStatus }
  /** The outcome of a rank that called process.exit, and whose task can therefore never return. */
  | { kind: "exited"; outcome: RankOutcome };
