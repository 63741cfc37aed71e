/**
 * Divides a two-phase read or write into rounds of bounded size, and divides each round's range of
 * the file among aggregators. An aggregator is a rank that reads or writes one part of that range,
 * its file domain, on behalf of all ranks.
 */
import { MIB } from "../memory/layout.js";
import { sumOf } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import type { FilePieces } from "./pieces.js";

/** The target load of a round: the bytes that all ranks exchange. A round may have twice this. */
const ROUND_BYTES = 8 * MIB;
/** Each piece adds this to the load, as its offset and length are exchanged too. */
const BYTES_PER_PIECE = 16;
/** A smaller load than this is not worth another aggregator's system call. */
const BYTES_PER_AGGREGATOR = MIB;

/** Rank r's file domain is from `bounds[r]` to `bounds[r + 1]`. It is empty for most ranks. */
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
 * Yields the file domains of each round, which are the same on every rank. It is collective. A
 * round covers as much of the file as its load allows, so sparse pieces take one round, and a range
 * that many ranks read takes many.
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
    const [loads, nexts] = call.allgatherNumbers(
      bytes + count * BYTES_PER_PIECE,
      pieces.nextFrom(to),
    );
    // The load is never 0, as a round always begins inside some rank's piece.
    const load = sumOf(loads);
    const fits = load <= 2 * ROUND_BYTES || to - from === 1;
    width = Math.max(1, Math.floor((to - from) * (ROUND_BYTES / load)));
    if (!fits) continue;
    yield assignDomains(from, to, load, call.size);
    from = Math.min(...nexts);
  }
}
