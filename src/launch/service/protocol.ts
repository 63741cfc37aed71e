/**
 * The messages between a service and its ranks, which go both ways on the ranks' notice ports.
 *
 * The ranks work in *turns*, one at a time. A turn is one call, or as much of a map as is done
 * without a pause. Turns are numbered from 1 in each job, and loading the module is the first.
 */
import type { MessagePort, TransferListItem } from "node:worker_threads";
import type { RankSnapshot } from "../../runtime/snapshot.js";
import type { Carried } from "../threads/carried-error.js";
import type { Packed } from "../threads/packed-values.js";

export const LOADING_TURN = 1;
/** Stands for the turn of a message that a rank emits while it has no work. */
export const NO_TURN = 0;

/** A rank's arguments for one call. */
export interface RankArguments {
  /** `argumentsOf`, in arguments.ts, reads this. */
  packed: Packed;
  /** The objects other than buffers that are moved with them, such as ports. */
  handles: TransferListItem[];
}

/** The arguments of a process's ranks, or a port that holds them (threads/port-held.ts). */
export type AllArguments = RankArguments[] | MessagePort;

interface Work {
  turn: number;
  /** The name of the export. */
  name: string;
  /** Whether anything listens to `mpi.emit`. */
  wantsMessages: boolean;
}

export type CallRequest = Work & { kind: "call"; args: RankArguments | MessagePort };
export type BatchRequest = Work & { kind: "batch"; items: Packed };

export type ServiceRequest =
  | CallRequest
  | BatchRequest
  /** Asks for the arguments back in a port for each rank, with no buffer that two of them share. */
  | { kind: "divide"; turn: number; args: AllArguments }
  | { kind: "snapshot"; turn: number }
  | { kind: "close" };

/** A rank has loaded the module, or has done all that it will of a call or a batch. */
export interface Reply {
  kind: "reply";
  turn: number;
  rank: number;
  /** What the function returned. After loading, these are the names of the functions. */
  results: Packed;
  /** The error that came after those results. */
  error?: Carried;
  /** Whether the error ended the rank. */
  hasDied?: boolean;
  /** For a call, the rank's share in a sum that is 0 if all ranks made the same collectives. */
  checksum?: number;
  /** How long a batch took. */
  elapsedMs?: number;
  /** The items of a batch that the rank has not begun, because the earlier ones took too long. */
  unstarted?: Packed;
}

export type StopCause = "signal" | "timeout";

export type ServiceNotice =
  | Reply
  | { kind: "divided"; turn: number; args: MessagePort[] }
  | { kind: "snapshot"; turn: number; snapshot: RankSnapshot }
  /** A launcher, and no rank, publishes "stop" and "quiescent", so that all processes act alike. */
  | { kind: "stop"; turn: number; cause: StopCause }
  | { kind: "quiescent"; turn: number };
