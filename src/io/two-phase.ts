/**
 * Collective reads and writes in two phases, as in ROMIO. A call proceeds in rounds. In each round,
 * a few ranks are aggregators, and each of those owns one range of the file, its file domain. Every
 * rank sends an aggregator the list of its pieces in that domain. The aggregator merges the lists
 * into a few runs, and is the only rank to read or write them. The data is exchanged packed, in the
 * order of the lists.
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

/** From this average run length, exchanging the data costs more than merging the runs saves. */
const LARGE_RUN_BYTES = MIB;

interface AccessPattern {
  /** `from` and `to` are the file offsets at which all ranks' pieces together begin and end. */
  from: number;
  to: number;
  /**
   * True if each rank can access storage itself, with no exchange: each has at most one run, the
   * runs are large, and they follow each other in rank order.
   */
  isDirect: boolean;
}

function gatherAccessPattern(call: CollectiveIoCall, pieces: FilePieces): AccessPattern {
  const [counts, starts, ends] = call.allgatherNumbers(
    pieces.count,
    pieces.nextFrom(0),
    pieces.end,
  );
  const ranks = [...counts.keys()].filter((rank) => counts[rank] > 0);
  const bytes = sumOf(ranks.map((rank) => ends[rank] - starts[rank]));
  const isDirect =
    bytes >= ranks.length * LARGE_RUN_BYTES &&
    ranks.every((rank, i) => counts[rank] === 1 && (i === 0 || ends[ranks[i - 1]] <= starts[rank]));
  return { from: Math.min(...starts), to: Math.max(...ends), isDirect };
}

/** Returns the part of this rank's only run that lies before `end`, which may be empty. */
function onlyRun(pieces: FilePieces, end: number): Runs {
  return oneRun(pieces.nextFrom(0), pieces.measure(0, end).bytes);
}

function readWhole(storage: FileStorage, runs: Runs, into: TypedArray): void {
  if (storage.read(runs, into) < sumOf(runs.lengths)) {
    throw new Error("the file became shorter while it was being read");
  }
}

/** Writes all ranks' pieces. Where they overlap, the highest rank's are unpacked last, and win. */
export function writeCollectively(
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

/** Reads the parts of the pieces that lie before `fileSize`, and returns this rank's byte count. */
export function readCollectively(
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
