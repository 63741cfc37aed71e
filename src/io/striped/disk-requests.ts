/**
 * The requests that a node's I/O thread carries out on the folders of striped files, and its
 * replies. All are plain data, as they pass between threads and between nodes.
 */
import type { PlainError } from "../system.js";
import type { FileIdentity } from "./manifest.js";

export type Way = "read" | "write";

export interface Opened {
  /** Identifies the open folder in later requests. */
  handle: number;
  identity: FileIdentity;
}

/**
 * The arguments and the result of each operation. `file` is the striped file's absolute path, and
 * `folder` is the number of one of its folders. A `list` holds pieces, as `encodeList` writes them.
 */
interface DiskOps {
  /**
   * Lists the folders that this node can see. With `isWritable`, fails if the file has a writer.
   */
  list: [{ file: string; isWritable: boolean }, number[]];
  remove: [{ file: string; folder: number }, undefined];
  create: [{ file: string; folder: number; identity: FileIdentity }, Opened];
  open: [{ file: string; folder: number; isWritable: boolean }, Opened];
  /** Gives the length in bytes of a folder's data. */
  length: [{ handle: number }, number];
  /** Flushes a folder's data and checksums, and marks its manifest as sealed. */
  seal: [{ handle: number }, undefined];
  /** Closes the given folders or, without `handles`, every open folder. */
  close: [{ handles?: number[] }, undefined];
  /** Reads or writes in place: each piece's place is an address in node memory. */
  move: [{ handle: number; way: Way; list: Float64Array }, undefined];
  /**
   * Reads or writes with the data inline: each piece's place is an offset in `data` for a write, or
   * in the result for a read.
   */
  eager: [{ handle: number; list: Float64Array; data?: Uint8Array }, Uint8Array | undefined];
}

export type DiskOp = keyof DiskOps;
export type DiskRequest<O extends DiskOp = DiskOp> = { [K in O]: { op: K } & DiskOps[K][0] }[O];
export type DiskResult<O extends DiskOp = DiskOp> = DiskOps[O][1];
export type DiskReply = { result: DiskResult } | { error: PlainError };

/** An agent's queue to its I/O thread. `submit` does not block, and replies come in order. */
export interface DiskQueue {
  submit(request: DiskRequest, onReply: (reply: DiskReply) => void): void;
}
