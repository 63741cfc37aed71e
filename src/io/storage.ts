import type { TypedArray } from "../memory/elements.js";
import type { Runs } from "../memory/runs.js";

/** `"r"` reads. `"w"` creates or empties the file, and `"r+"` keeps it; both read and write. */
export type FileMode = "r" | "w" | "r+";

export interface OpenFileOptions {
  /** The file is a folder of stripes for each node, and nodes need share no file system. */
  readonly striped?: boolean;
  /** For a new striped file: a power of two from 256 to 2³⁰. The default is 65,536. */
  readonly stripeBytes?: number;
}

/**
 * One rank's access to a file's bytes. No call waits for another rank, and each throws the system's
 * own errors. Runs are ascending and apart, and their bytes lie end to end in the array.
 */
export interface FileStorage {
  /** Returns the bytes read, which are fewer than were asked for only if the file ends. */
  read(runs: Runs, into: TypedArray): number;
  /** Leaves the bytes between the runs alone. */
  write(runs: Runs, from: TypedArray): void;
  size(): number;
  /** No more than the size. Once every rank has asked, the largest of their answers is the size. */
  leastSize(): number;
  /** Flushes at least what this rank has written. */
  sync(): void;
  close(): void;
  /** Gives up what the ranks share, once all of them have closed. */
  readonly release?: () => void;
}
