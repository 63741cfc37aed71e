/** Cuts a collective read or write into rounds of bounded size, and deals each to aggregators. */
import { MIB } from "../memory/layout.js";
import { sumOf } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import type { FilePieces } from "./pieces.js";

/** The load, over all ranks, that a round aims at. It may have up to twice this. */
const ROUND_BYTES = 8 * MIB;
/** A piece's offset and length travel too. */
const BYTES_PER_PIECE = 16;
/** Less is not worth another aggregator's system call. */
const BYTES_PER_AGGREGATOR = MIB;

/** Rank r aggregates the stretch from `bounds[r]` to `bounds[r + 1]`, which is empty for most. */
export type Bounds = readonly number[];

/** Aggregators are spread evenly over the ranks, and so over the nodes. */
function assignDomains(from: number, to: number, load: number, ranks: number): Bounds {
  const aggregators = Math.min(ranks, Math.ceil(load / BYTES_PER_AGGREGATOR));
  const domainBytes = Math.ceil((to - from) / aggregators);
  return Array.from({ length: ranks + 1 }, (_, rank) =>
    Math.min(to, from + domainBytes * Math.ceil((rank * aggregators) / ranks)),
  );
}

/**
 * Yields the same rounds on every rank. A round is as wide as its load allows: thinly scattered
 * pieces go in one, and a stretch that many ranks read goes in many.
 */
export function* roundsOf(
  call: CollectiveIoCall,
  pieces: FilePieces,
  from: number,
  end: number,
): Generator<Bounds> {
  for (let width = end - from; from < end;) {
    const to = Math.min(end, from + width);
    const { count, bytes } = pieces.measure(from, to);
    const [loads, nexts] = call.share(bytes + count * BYTES_PER_PIECE, pieces.nextFrom(to));
    // Never 0, as a round begins in a piece.
    const load = sumOf(loads);
    const fits = load <= 2 * ROUND_BYTES || to - from === 1;
    width = Math.max(1, Math.floor((to - from) * (ROUND_BYTES / load)));
    if (!fits) continue;
    yield assignDomains(from, to, load, call.size);
    from = Math.min(...nexts);
  }
}
