/**
 * Collective reads and writes by list I/O, as in Yu, Enhancing MPI with Modern Networking
 * Mechanisms, 2006, section 7.6. Each rank gives the storage the list of its own pieces, with their
 * places in the program's array. No data passes between ranks, and none is packed.
 */
import { ListWriter, runsOfEntries } from "../memory/lists.js";
import { KIB } from "../memory/layout.js";
import { type Runs, unionOf } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import type { FilePieces, PlacedRuns } from "./pieces.js";

/**
 * The least average length of the pieces that go by list I/O. Shorter ones are merged first,
 * because a server loads and checksums a whole block of 16 KiB for each rank that has a piece in
 * it. An ordinary array is copied once even by list I/O, so it gains less, and needs longer pieces.
 */
export const MIN_PIECE_BYTES = { inNodeMemory: KIB, ordinary: 16 * KIB };

/** Where each rank's pieces begin and end in the file. A rank with none begins at Infinity. */
export interface Extents {
  readonly starts: readonly number[];
  readonly ends: readonly number[];
}

/** Encodes the pieces' offsets as a gather/scatter list, in which a tile's rows take one entry. */
function entriesOf({ offsets, lengths }: Runs): number[] {
  const list = new ListWriter();
  offsets.forEach((offset, i) => list.add(offset, lengths[i]));
  return list.entries;
}

/**
 * Returns the parts of this rank's pieces that no higher rank writes. The ranks' writes are then
 * disjoint, so the highest rank wins in whatever order they are served. It is collective: a rank
 * sends its list to each lower rank whose extent overlaps its own.
 */
export function piecesToWrite(
  call: CollectiveIoCall,
  pieces: FilePieces,
  { starts, ends }: Extents,
): PlacedRuns {
  const { rank } = call;
  const overlaps = (lower: number): boolean =>
    lower < rank && starts[lower] < ends[rank] && starts[rank] < ends[lower];
  const entries = entriesOf(pieces);
  const counts = starts.map((_, other) => (overlaps(other) ? entries.length : 0));
  const sent = Float64Array.from(counts.flatMap((count) => (count > 0 ? entries : [])));
  return pieces.without(unionOf(runsOfEntries(call.exchange(sent, counts).data)));
}
