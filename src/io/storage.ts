/** The interface through which shared files reach either kind of storage: ordinary or striped. */
import type { TypedArray } from "../memory/elements.js";
import { type Runs, sumOf } from "../memory/runs.js";

/** `"r"` reads. `"w"` creates or empties the file, and `"r+"` keeps it; both read and write. */
export type FileMode = "r" | "w" | "r+";

export interface OpenFileOptions {
  /** Stores the file as a folder of stripes for each node, so nodes need share no file system. */
  readonly striped?: boolean;
  /** The stripe size of a new striped file: a power of two from 256 to 2³⁰, by default 65,536. */
  readonly stripeBytes?: number;
}

/**
 * One rank's access to a file's bytes. No method waits for another rank, and each throws the
 * system's own errors. The runs passed to a method ascend and do not overlap, and their bytes are
 * packed end to end in the array.
 */
export interface FileStorage {
  /**
   * Whether the storage does list I/O. Its runs may then be `PlacedRuns`, whose bytes lie anywhere
   * in the array, and those of a read may overlap.
   */
  readonly takesLists: boolean;
  /** Returns the bytes read, which are fewer than were asked for only if the file ends. */
  read(runs: Runs, into: TypedArray): number;
  /** Writes the runs, and leaves the file's bytes between them unchanged. */
  write(runs: Runs, from: TypedArray): void;
  size(): number;
  /**
   * Returns a lower bound on the size, which may be cheaper than `size`. The maximum of all ranks'
   * bounds is the exact size.
   */
  sizeLowerBound(): number;
  /**
   * A size on which all ranks agreed when they opened the file. Only an ordinary file in mode "r"
   * has it, as another program may be appending to that.
   */
  readonly sizeAtOpen?: number;
  /** Flushes at least what this rank has written. */
  sync(): void;
  close(): void;
  /** Frees the resources that the ranks share. It is called once all of them have closed. */
  readonly release?: () => void;
}

/** Reads runs that lay within the file when its size was last asked for. */
export function readWhole(storage: Pick<FileStorage, "read">, runs: Runs, into: TypedArray): void {
  if (storage.read(runs, into) < sumOf(runs.lengths))
    throw new Error("the file became shorter while it was being read");
}
