/**
 * Collective reads and writes in two phases, as in ROMIO. In each round, an aggregator owns a
 * stretch of the file. Every rank sends it the list of its pieces there, it merges the lists into
 * few runs, and it alone goes to storage. The bytes travel packed, in the order of the lists.
 */
import type { TypedArray } from "../memory/elements.js";
import { MIB } from "../memory/layout.js";
import { oneRun, type Runs, sumOf } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import { asBytes } from "./copy.js";
import type { FilePieces } from "./pieces.js";
import { roundsOf } from "./rounds.js";
import { exchangeLists, exchangeData } from "./shuffle.js";
import type { FileStorage } from "./storage.js";

/** From this average size, runs gain less by being merged than they lose by travelling. */
const LARGE_RUN_BYTES = MIB;

interface AccessPattern {
  /** The first byte of all ranks' pieces, and the end of the last. */
  from: number;
  to: number;
  /** Each rank has at most one run, they are large, and they follow each other in rank order. */
  isDirect: boolean;
}

function gatherAccessPattern(call: CollectiveIoCall, pieces: FilePieces): AccessPattern {
  const [counts, starts, ends] = call.share(pieces.count, pieces.nextFrom(0), pieces.end);
  const ranks = [...counts.keys()].filter((rank) => counts[rank] > 0);
  const bytes = sumOf(ranks.map((rank) => ends[rank] - starts[rank]));
  const isDirect =
    bytes >= ranks.length * LARGE_RUN_BYTES &&
    ranks.every((rank, i) => counts[rank] === 1 && (i === 0 || ends[ranks[i - 1]] <= starts[rank]));
  return { from: Math.min(...starts), to: Math.max(...ends), isDirect };
}

/** The part before `end` of a rank's only run, if it has one. */
function onlyRun(pieces: FilePieces, end: number): Runs {
  return oneRun(pieces.nextFrom(0), pieces.measure(0, end).bytes);
}

function readWhole(storage: FileStorage, runs: Runs, into: TypedArray): void {
  if (storage.read(runs, into) < sumOf(runs.lengths)) {
    throw new Error("the file became shorter while it was being read");
  }
}

/** Where pieces of different ranks overlap, the highest rank's are unpacked last, and so stay. */
export function writeTogether(
  call: CollectiveIoCall,
  storage: FileStorage,
  pieces: FilePieces,
  array: TypedArray,
): void {
  const { from, to, isDirect } = gatherAccessPattern(call, pieces);
  if (isDirect) return call.attempt(() => storage.write(onlyRun(pieces, to), array));
  for (const bounds of roundsOf(call, pieces, from, to)) {
    const { mine, aggregated, merged } = exchangeLists(call, pieces, bounds);
    const buffer = Buffer.allocUnsafeSlow(sumOf(merged.lengths));
    exchangeData(call, mine, asBytes(array), aggregated, buffer);
    call.attempt(() => storage.write(merged, buffer));
  }
}

/** Reads what the pieces have before `fileSize`, and returns how many bytes that is. */
export function readTogether(
  call: CollectiveIoCall,
  storage: FileStorage,
  pieces: FilePieces,
  into: TypedArray,
  fileSize: number,
): number {
  const { from, to, isDirect } = gatherAccessPattern(call, pieces);
  const end = Math.min(to, fileSize);
  if (isDirect) {
    call.attempt(() => readWhole(storage, onlyRun(pieces, end), into));
  } else {
    for (const bounds of roundsOf(call, pieces, from, end)) {
      const { mine, aggregated, merged } = exchangeLists(call, pieces, bounds);
      const buffer = Buffer.allocUnsafeSlow(sumOf(merged.lengths));
      call.attempt(() => readWhole(storage, merged, buffer));
      exchangeData(call, aggregated, buffer, mine, asBytes(into));
    }
  }
  return pieces.measure(0, end).bytes;
}
