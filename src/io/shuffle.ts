/**
 * The exchange phase of two-phase I/O: moves one round's pieces between the ranks and the
 * aggregators. An aggregator is a rank that reads or writes one range of the file, its file domain,
 * on behalf of all ranks.
 */
import type { TypedArray } from "../memory/elements.js";
import { countUpTo, packedOffsetsOf, type Runs, sumOf, unionOf } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import { copyBytes } from "./copy.js";
import type { FilePieces } from "./pieces.js";
import type { Bounds } from "./rounds.js";

/**
 * Pieces of an array, in the order in which they are exchanged. Piece i is the `lengths[i]` bytes
 * at byte offset `places[i]` in the array, and `counts[r]` pieces go to or come from rank r.
 */
interface PieceList {
  readonly places: Float64Array;
  readonly lengths: Float64Array;
  readonly counts: readonly number[];
}

interface Round {
  /** This rank's own pieces, with their places in the program's array. */
  readonly mine: PieceList;
  /** All ranks' pieces in this rank's file domain, placed in a buffer that packs `merged`. */
  readonly aggregated: PieceList;
  /** The union of the aggregated pieces, as runs of the file. */
  readonly merged: Runs;
}

/** Sends each aggregator the list of this rank's pieces in its file domain. It is collective. */
export function exchangeLists(call: CollectiveIoCall, pieces: FilePieces, bounds: Bounds): Round {
  const counts = bounds.slice(1).map((to, rank) => pieces.measure(bounds[rank], to).count);
  const [offsets, lengths, places] = Array.from(
    { length: 3 },
    () => new Float64Array(sumOf(counts)),
  );
  let next = 0;
  for (let rank = 0; rank < call.size; rank++) {
    pieces.within(bounds[rank], bounds[rank + 1], (offset, length, place) => {
      offsets[next] = offset;
      lengths[next] = length;
      places[next++] = place;
    });
  }

  const { data: theirOffsets, counts: theirCounts } = call.exchange(offsets, counts);
  const theirLengths = call.exchange(lengths, counts).data;
  const merged = unionOf({ offsets: theirOffsets, lengths: theirLengths });
  const mergedPlaces = packedOffsetsOf(merged);
  const theirPlaces = theirOffsets.map((offset) => {
    const run = countUpTo(merged.offsets, offset) - 1;
    return mergedPlaces[run] + (offset - merged.offsets[run]);
  });
  return {
    mine: { places, lengths, counts },
    aggregated: { places: theirPlaces, lengths: theirLengths, counts: theirCounts },
    merged,
  };
}

/**
 * Packs the `sent` pieces of `source`, exchanges them in an alltoallv, and unpacks the `received`
 * pieces into `target`.
 */
export function exchangeData(
  call: CollectiveIoCall,
  sent: PieceList,
  source: TypedArray,
  received: PieceList,
  target: TypedArray,
): void {
  let end = 0;
  const bytes = sent.counts.map((count) => sumOf(sent.lengths.subarray(end, (end += count))));
  const outgoing = Buffer.allocUnsafeSlow(sumOf(bytes));
  for (let i = 0, at = 0; i < sent.places.length; at += sent.lengths[i++]) {
    copyBytes(outgoing, at, source, sent.places[i], sent.lengths[i]);
  }
  const incoming = call.exchange(outgoing, bytes).data;
  for (let i = 0, at = 0; i < received.places.length; at += received.lengths[i++]) {
    copyBytes(target, received.places[i], incoming, at, received.lengths[i]);
  }
  call.countCopied(outgoing.length + incoming.length);
}
