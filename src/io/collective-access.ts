/**
 * Chooses how a collective read or write reaches the storage. Long pieces go by list I/O, from each
 * rank by itself, and short ones are first merged by two-phase I/O.
 */
import type { TypedArray } from "../memory/elements.js";
import { MIB } from "../memory/layout.js";
import { sumOf } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import { type Extents, MIN_PIECE_BYTES, piecesToWrite } from "./list-io.js";
import type { FilePieces } from "./pieces.js";
import { type FileStorage, readWhole } from "./storage.js";
import { readInTwoPhases, writeInTwoPhases } from "./two-phase.js";

/** In an ordinary file, runs of this average length cost more to exchange than merging saves. */
const LARGE_RUN_BYTES = MIB;

interface AccessPattern extends Extents {
  /** `from` and `to` are the file offsets at which all ranks' pieces together begin and end. */
  from: number;
  to: number;
  /** Whether the ranks' extents follow each other in rank order, so that no two overlap. */
  isOrdered: boolean;
  /**
   * Whether each rank accesses the storage itself, with no exchange of data. Storage that takes no
   * lists needs one large run from each rank, in rank order.
   */
  isDirect: boolean;
}

function gatherAccessPattern(
  call: CollectiveIoCall,
  storage: FileStorage,
  pieces: FilePieces,
  array: TypedArray,
): AccessPattern {
  const minListed = call.isInNodeMemory(array)
    ? MIN_PIECE_BYTES.inNodeMemory
    : MIN_PIECE_BYTES.ordinary;
  const [counts, minSizes, sizes, starts, ends] = call.allgatherNumbers(
    pieces.count,
    pieces.count * (storage.takesLists ? minListed : LARGE_RUN_BYTES),
    sumOf(pieces.lengths),
    pieces.nextFrom(0),
    pieces.end,
  );
  const ranks = [...counts.keys()].filter((rank) => counts[rank] > 0);
  const isOrdered = ranks.every((rank, i) => i === 0 || ends[ranks[i - 1]] <= starts[rank]);
  const hasOrderedRuns = isOrdered && sumOf(counts) === ranks.length;
  const isDirect = sumOf(sizes) >= sumOf(minSizes) && (storage.takesLists || hasOrderedRuns);
  return { starts, ends, from: Math.min(...starts), to: Math.max(...ends), isOrdered, isDirect };
}

/** Writes all ranks' pieces. Where they overlap, the highest rank wins. */
export function writeCollectively(
  call: CollectiveIoCall,
  storage: FileStorage,
  pieces: FilePieces,
  array: TypedArray,
): void {
  const pattern = gatherAccessPattern(call, storage, pieces, array);
  if (!pattern.isDirect) return writeInTwoPhases(call, storage, pieces, array, pattern);
  const own = pattern.isOrdered ? pieces : piecesToWrite(call, pieces, pattern);
  call.attempt(() => storage.write(own, array));
}

/** Reads the parts of the pieces that lie before `fileSize`, and returns this rank's byte count. */
export function readCollectively(
  call: CollectiveIoCall,
  storage: FileStorage,
  pieces: FilePieces,
  into: TypedArray,
  fileSize: number,
): number {
  const { from, to, isDirect } = gatherAccessPattern(call, storage, pieces, into);
  const end = Math.min(to, fileSize);
  if (isDirect) call.attempt(() => readWhole(storage, pieces.before(end), into));
  else readInTwoPhases(call, storage, pieces, into, { from, to: end });
  return pieces.measure(0, end).bytes;
}
