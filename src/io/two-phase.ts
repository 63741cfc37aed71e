/**
 * Collective reads and writes in two phases, as in ROMIO. A call proceeds in rounds. In each round,
 * a few ranks are aggregators, and each of those owns one range of the file, its file domain. Every
 * rank sends an aggregator the list of its pieces in that domain. The aggregator merges the lists
 * into a few runs, and is the only rank to read or write them. The data is exchanged packed, in the
 * order of the lists.
 */
import type { TypedArray } from "../memory/elements.js";
import { sumOf } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import { asBytes } from "./copy.js";
import type { FilePieces } from "./pieces.js";
import { roundsOf } from "./rounds.js";
import { exchangeLists, exchangeData } from "./shuffle.js";
import { type FileStorage, readWhole } from "./storage.js";

/** The range of the file that holds all ranks' pieces. */
export interface FileRange {
  readonly from: number;
  readonly to: number;
}

/** Writes all ranks' pieces. Where they overlap, the highest rank's are unpacked last, and win. */
export function writeInTwoPhases(
  call: CollectiveIoCall,
  storage: FileStorage,
  pieces: FilePieces,
  array: TypedArray,
  { from, to }: FileRange,
): void {
  for (const bounds of roundsOf(call, pieces, from, to)) {
    const { mine, aggregated, merged } = exchangeLists(call, pieces, bounds);
    const buffer = Buffer.allocUnsafeSlow(sumOf(merged.lengths));
    exchangeData(call, mine, asBytes(array), aggregated, buffer);
    call.attempt(() => storage.write(merged, buffer));
  }
}

/** Reads the parts of all ranks' pieces that lie in the range, which the file must hold. */
export function readInTwoPhases(
  call: CollectiveIoCall,
  storage: FileStorage,
  pieces: FilePieces,
  into: TypedArray,
  { from, to }: FileRange,
): void {
  for (const bounds of roundsOf(call, pieces, from, to)) {
    const { mine, aggregated, merged } = exchangeLists(call, pieces, bounds);
    const buffer = Buffer.allocUnsafeSlow(sumOf(merged.lengths));
    call.attempt(() => readWhole(storage, merged, buffer));
    exchangeData(call, aggregated, buffer, mine, asBytes(into));
  }
}
