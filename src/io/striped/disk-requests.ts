/** What can be asked of a node's I/O thread, and what it answers. All of it is plain data. */
import type { PlainError } from "../system.js";
import type { FileIdentity } from "./manifest.js";

export type Way = "read" | "write";

export interface Opened {
  /** Stands for the folder in later orders. */
  handle: number;
  identity: FileIdentity;
}

/** For each order: what it takes, and what it gives. `file` is an absolute path. */
interface DiskOps {
  list: [{ file: string; isWritable: boolean }, number[]];
  remove: [{ file: string; folder: number }, undefined];
  create: [{ file: string; folder: number; identity: FileIdentity }, Opened];
  open: [{ file: string; folder: number; isWritable: boolean }, Opened];
  length: [{ handle: number }, number];
  seal: [{ handle: number }, undefined];
  /** Without handles, it closes every folder. */
  close: [{ handles?: number[] }, undefined];
  /** The list's places are addresses in the node's memory. */
  move: [{ handle: number; way: Way; list: Float64Array }, undefined];
  /** The list's places are in `data`, which comes with a write and is the answer to a read. */
  eager: [{ handle: number; list: Float64Array; data?: Uint8Array }, Uint8Array | undefined];
}

export type DiskOp = keyof DiskOps;
export type DiskRequest<O extends DiskOp = DiskOp> = { [K in O]: { op: K } & DiskOps[K][0] }[O];
export type DiskResult<O extends DiskOp = DiskOp> = DiskOps[O][1];
export type DiskReply = { result: DiskResult } | { error: PlainError };

/** An agent's way to its I/O thread. It does not block, and answers come in order. */
export interface DiskQueue {
  submit(request: DiskRequest, onReply: (reply: DiskReply) => void): void;
}
