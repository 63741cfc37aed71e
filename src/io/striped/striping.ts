/**
 * The arithmetic that maps a striped file's offsets to its folders. Stripe s is the `stripeBytes`
 * bytes from `s * stripeBytes`. Folder `s % folders` stores it, end to end with its other stripes.
 */
import { MIB } from "../../memory/layout.js";
import type { Runs } from "../../memory/runs.js";
import { placesOf } from "../pieces.js";
import type { Piece } from "../system.js";

/**
 * A batch's bytes are limited to bound the server's buffer, and its pieces are limited so that one
 * RDMA descriptor can hold their list.
 */
const BATCH_BYTES = MIB;
const BATCH_PIECES = 1024;

export interface Striping {
  readonly folders: number;
  readonly stripeBytes: number;
}

/**
 * The pieces that one request moves, whose offsets are in the folder's data. They ascend, unless a
 * read's runs overlap.
 */
export interface Batch {
  readonly folder: number;
  readonly pieces: Piece[];
  bytes: number;
}

/** Returns the file offset of the byte at `offset` in a folder's data. */
export function fileOffsetOf(striping: Striping, folder: number, offset: number): number {
  const { folders, stripeBytes } = striping;
  const stripe = Math.floor(offset / stripeBytes) * folders + folder;
  return stripe * stripeBytes + (offset % stripeBytes);
}

/** Returns the least size that the file can have if a folder holds `length` bytes. */
export function fileSizeFrom(striping: Striping, folder: number, length: number): number {
  return length === 0 ? 0 : fileOffsetOf(striping, folder, length - 1) + 1;
}

/** Splits the parts of the runs that lie before `end` into batches, each for one folder. */
export function* batchesOf(striping: Striping, runs: Runs, end = Infinity): Generator<Batch> {
  const { folders, stripeBytes } = striping;
  const filling = new Map<number, Batch>();
  const places = placesOf(runs);
  for (const [run, start] of runs.offsets.entries()) {
    for (let at = start, stop = Math.min(end, start + runs.lengths[run]); at < stop;) {
      const stripe = Math.floor(at / stripeBytes);
      const within = at % stripeBytes;
      const folder = stripe % folders;
      const batch = filling.get(folder) ?? { folder, pieces: [], bytes: 0 };
      const length = Math.min(stop - at, stripeBytes - within, BATCH_BYTES - batch.bytes);
      const offset = Math.floor(stripe / folders) * stripeBytes + within;
      batch.pieces.push({ offset, length, place: places[run] + (at - start) });
      batch.bytes += length;
      at += length;
      if (batch.bytes < BATCH_BYTES && batch.pieces.length < BATCH_PIECES) {
        filling.set(folder, batch);
      } else {
        filling.delete(folder);
        yield batch;
      }
    }
  }
  yield* filling.values();
}
