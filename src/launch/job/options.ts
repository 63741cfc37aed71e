/** The public options of `run`, `createWorld` and `world.run`, and the checks on their values. */
import { Collective, type CollectiveName } from "../../collectives/collective.js";
import { COLLECTIVE_NAMES, parseAlgorithm } from "../../collectives/registry.js";
import { OFFLOADS } from "../../collectives/selection.js";
import { MpiError } from "../../errors.js";
import { PROTOCOL_NAMES } from "../../messaging/protocols/registry.js";
import { CONNECTION_MODES, MAX_STATIC_RANKS } from "../../nic/connections/modes.js";
import { MAX_RAILS, RAIL_POLICIES } from "../../nic/rails/policy.js";
import { isWholeUpTo, show } from "../../runtime/arguments.js";
import type { Settings } from "../../runtime/session.js";
import type { ClusterCoordinator } from "../cluster/coordinator.js";
import { usableCores } from "../pool/cores.js";
import { faultPlanOf, type Faults } from "./faults.js";
import { loadSelectionTable } from "./tuning-file.js";

/** Gets each value that a rank gives to `mpi.emit`. */
export type MessageListener = {
  // A method's parameters are checked loosely, so a listener may declare the type that it expects.
  listener(value: unknown, rank: number): void;
}["listener"];

export const MAX_RANKS = 1024;

/** The settings that can differ from one job to the next on the same world. */
export interface JobSettings {
  /** Where collectives run: on the agents ("nic") or the ranks ("host"). The default is "auto". */
  offload?: "auto" | "nic" | "host";
  /** The algorithms to force, as `{ bcast: "nic-forward" }` or as the text "bcast=nic-forward". */
  algorithm?: string | Readonly<Record<string, string>>;
  /** The file of a selection table, as `nicmpi tune` writes. It is read when a job is submitted. */
  tuning?: string | URL;
  /** The protocol for large messages between nodes. The default is "auto". */
  protocol?: "auto" | "rput" | "rget" | "rget-interrupt" | "onload" | "tupleq" | "tupleq-no-copy";
  /** The faults to inject between nodes, as `{ drop: 0.02, seed: 1 }` or "drop=0.02,seed=1". */
  faults?: string | Faults;
  /** The number of rails, or separate queues, between two nodes, from 1 to 8. The default is 1. */
  rails?: number;
  /**
   * How traffic is spread over several rails. The default is "epc" (enhanced point-to-point and
   * collective).
   */
  railPolicy?: "binding" | "round-robin" | "stripe" | "epc";
  /**
   * Which ranks are connected before the program starts. With the default, "on-demand", none are.
   */
  connections?: "on-demand" | "partial" | "static";
  /** Whether to print the job's statistics to standard output when it ends. */
  stats?: boolean;
  /**
   * The file for the job's timeline. A name that ends in .html gets a web page, and one that ends
   * in .json gets Chrome trace events.
   */
  trace?: string;
  /**
   * The number of seconds after which the job fails with ERR_MPI_TIMEOUT. By default it has no
   * limit.
   */
  timeout?: number;
  /** The folder for `mpi.checkpoint` and `mpi.restore`. It is made if it is missing. */
  checkpointDir?: string;
  /**
   * The number of seconds after the last checkpoint, or the job's start, at which
   * `mpi.checkpointDue` turns true. By default only a signal makes it true.
   */
  checkpointEvery?: number;
  /** How many times a failed job is started again. The default is 0. */
  restarts?: number;
}

/** The options of `createWorld`. The job settings among them are the defaults for its jobs. */
export interface WorldOptions extends JobSettings {
  /** The number of ranks, from 1 to 1,024. The default is the number of usable cores. */
  ranks?: number;
  /**
   * The number of nodes among which the ranks are divided, each with its own agent. The default is
   * 1, or under an MPI launcher the number of processes.
   */
  nodes?: number;
  /**
   * What joins the nodes: memory in this process ("local") or the system's MPI library ("mpi"). The
   * default is "mpi" if an MPI launcher started several processes, and otherwise "local".
   */
  fabric?: "local" | "mpi";
  /**
   * The system's MPI library, as a path or a name such as "libmpi.so.40". It is needed only if
   * nicmpi does not find the library itself.
   */
  mpiLibrary?: string;
  /** Whether to prefix each line of output with the rank that wrote it. */
  tagOutput?: boolean;
}

/** The options of `world.run`. */
export interface JobOptions extends JobSettings {
  /** The argument for the program's default export. Every rank gets a structured clone of it. */
  data?: unknown;
  /** The arguments that the ranks find in `process.argv`, after the program's path. */
  args?: readonly string[];
  /** Aborting this signal cancels the job, which then fails with ERR_MPI_ABORTED. */
  signal?: AbortSignal;
  /** Gets each value that a rank gives to `mpi.emit`. An error that it throws fails the job. */
  onMessage?: MessageListener;
}

/** The options of `run`, which creates a world for one job. */
export interface RunOptions extends WorldOptions, JobOptions {}

/** @internal */
const JOB_SETTINGS = [
  "offload",
  "algorithm",
  "tuning",
  "protocol",
  "faults",
  "rails",
  "railPolicy",
  "connections",
  "stats",
  "trace",
  "timeout",
  "checkpointDir",
  "checkpointEvery",
  "restarts",
];
/** @internal */
export const WORLD_OPTIONS = [
  "ranks",
  "nodes",
  "fabric",
  "mpiLibrary",
  "tagOutput",
  ...JOB_SETTINGS,
];
/** @internal */
export const JOB_OPTIONS = ["data", "args", "signal", "onMessage", ...JOB_SETTINGS];

/** @internal */
export interface Layout {
  ranks: number;
  nodes: number;
  /** In a cluster, the one node that this process holds. It is undefined if it holds them all. */
  onlyNode?: number;
  /** The number of cores that this process's threads may count on. */
  cores: number;
  tagOutput: boolean;
}

/** @internal */
export function badOption(name: string, value: unknown, right: string): MpiError {
  return new MpiError("ERR_MPI_ARGUMENT", `${name} is ${show(value)}, but must be ${right}`);
}

/** @internal */
export function checkOptionNames(options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null)
    throw badOption("options", options, "an object");
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const names = [...new Set(known)].join(", ");
  throw new MpiError("ERR_MPI_ARGUMENT", `there is no option "${unknown}", only ${names}`);
}

/** @internal */
export const FABRICS = ["local", "mpi"];

/** @internal */
export function checkFabric({ fabric, mpiLibrary }: WorldOptions): void {
  if (fabric !== undefined && !FABRICS.includes(fabric))
    throw badOption("fabric", fabric, "local or mpi");
  if (mpiLibrary !== undefined && (typeof mpiLibrary !== "string" || mpiLibrary === ""))
    throw badOption("mpiLibrary", mpiLibrary, "a path or a file name");
}

/** @internal */
export function layoutOf(options: WorldOptions, coordinator?: ClusterCoordinator): Layout {
  const processes = coordinator?.cluster.size ?? 1;
  const cores = coordinator?.cores.own ?? usableCores();
  const { nodes = processes, tagOutput = false } = options;
  // Ranks are divided evenly, and every process must compute the same default, so that comes from
  // the smallest share of cores.
  const { ranks = Math.min(MAX_RANKS, (coordinator?.cores.smallest ?? cores) * processes) } =
    options;
  if (!isWholeUpTo(ranks, MAX_RANKS) || ranks === 0) {
    throw badOption("ranks", ranks, `a whole number from 1 to ${MAX_RANKS}`);
  }
  if (ranks < processes) {
    const right = `at least the ${processes} processes. nicmpi's -n counts the ranks of them all: raise it, or start fewer processes`;
    throw badOption("ranks", ranks, right);
  }
  if (coordinator !== undefined && nodes !== processes) {
    throw badOption("nodes", nodes, `left out or ${processes}, as each MPI process is one node`);
  }
  if (!isWholeUpTo(nodes, ranks) || nodes === 0) {
    throw badOption("nodes", nodes, `a whole number from 1 to the number of ranks, ${ranks}`);
  }
  return { ranks, nodes, onlyNode: coordinator?.cluster.self, cores, tagOutput };
}

/**
 * Checks a job's options, and returns the settings that its ranks need.
 * @internal
 */
export function settingsOf(
  options: JobOptions,
  { ranks, cores }: Pick<Layout, "ranks" | "cores">,
): Settings {
  const {
    offload = "auto",
    algorithm = {},
    protocol = "auto",
    checkpointEvery,
    args = [],
  } = options;
  if (!OFFLOADS.includes(offload)) throw badOption("offload", offload, "auto, nic or host");
  if (!PROTOCOL_NAMES.includes(protocol)) {
    throw badOption("protocol", protocol, `one of ${PROTOCOL_NAMES.join(", ")}`);
  }
  checkCallerOptions(options);
  checkSeconds("checkpointEvery", checkpointEvery);
  if (!Array.isArray(args) || !args.every((arg) => typeof arg === "string")) {
    throw badOption("args", args, "an Array of strings");
  }
  const { checkpointDir, restarts = 0 } = options;
  if (checkpointDir !== undefined && (typeof checkpointDir !== "string" || checkpointDir === "")) {
    throw badOption("checkpointDir", checkpointDir, "the path of a folder");
  }
  if (!isWholeUpTo(restarts, Infinity)) throw badOption("restarts", restarts, "a whole number");
  const firstSequence = Number(process.env.NICMPI_FIRST_SEQUENCE) | 0;
  const faults = faultPlanOf(options.faults);
  const network = { ...networkOf(options, ranks), firstSequence, faults };
  return {
    offload,
    algorithm: forcedAlgorithmsOf(algorithm),
    tuning: loadSelectionTable(options.tuning),
    protocol,
    cores,
    checkpointEvery,
    ...network,
  };
}

function checkSeconds(name: string, value: unknown): void {
  if (value !== undefined && !(typeof value === "number" && value > 0))
    throw badOption(name, value, "a number of seconds above 0");
}

/**
 * Checks the options that a job has in common with a service's call.
 * @internal
 */
export function checkCallerOptions({ timeout, signal, onMessage }: JobOptions): void {
  checkSeconds("timeout", timeout);
  if (signal !== undefined && typeof signal?.addEventListener !== "function") {
    throw badOption("signal", signal, "an AbortSignal");
  }
  if (onMessage !== undefined && typeof onMessage !== "function")
    throw badOption("onMessage", onMessage, "a function");
}

function networkOf(
  { rails = 1, railPolicy = "epc", connections = "on-demand" }: JobSettings,
  ranks: number,
): Pick<Settings, "rails" | "railPolicy" | "connections"> {
  if (!isWholeUpTo(rails, MAX_RAILS) || rails === 0)
    throw badOption("rails", rails, `a whole number from 1 to ${MAX_RAILS}`);
  if (!RAIL_POLICIES.includes(railPolicy))
    throw badOption("railPolicy", railPolicy, `one of ${RAIL_POLICIES.join(", ")}`);
  if (!CONNECTION_MODES.includes(connections))
    throw badOption("connections", connections, `one of ${CONNECTION_MODES.join(", ")}`);
  if (connections === "static" && ranks > MAX_STATIC_RANKS) {
    const why = "as the memory of a full mesh grows with the square of the ranks";
    const right = `on-demand or partial above ${MAX_STATIC_RANKS} ranks, ${why}`;
    throw badOption("connections", connections, right);
  }
  return { rails, railPolicy, connections };
}

function forcedAlgorithmsOf(option: NonNullable<JobSettings["algorithm"]>): Settings["algorithm"] {
  const form = "pairs such as bcast=nic-forward";
  if (typeof option !== "string" && (typeof option !== "object" || option === null)) {
    throw badOption("algorithm", option, form);
  }
  const pairs =
    typeof option === "string"
      ? option.split(",").map((pair) => pair.split(/=(.*)/s, 2).map((word) => word.trim()))
      : Object.entries(option);
  const forced: Settings["algorithm"] = {};
  for (const pair of pairs) {
    if (pair.length !== 2) throw badOption("algorithm", option, form);
    const [collective, name] = pair as [CollectiveName, string];
    if (!COLLECTIVE_NAMES.includes(collective)) {
      throw badOption(
        "the algorithm's collective",
        collective,
        `one of ${COLLECTIVE_NAMES.join(", ")}`,
      );
    }
    const parsed = parseAlgorithm(Collective[collective], name);
    if (typeof parsed === "string")
      throw badOption(`the algorithm for ${collective}`, name, parsed);
    forced[collective] = name;
  }
  return forced;
}
