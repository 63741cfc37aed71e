import { createRequire } from "node:module";
import type * as Piscina from "piscina";
import { MIB } from "../../memory/layout.js";
import type { RankOutcome } from "./protocol.js";

/** A rank need not load piscina's main module to save the copies of a shorter buffer. */
const MIN_MOVED_BYTES = MIB;

/**
 * Marks an outcome so that piscina transfers the long buffers of its result to the launcher, and
 * does not clone them. They are the rank's own copies, from `withOwnBuffers`.
 */
export function withMovedResult(outcome: RankOutcome): RankOutcome {
  const long = outcome.result?.buffers.filter(({ byteLength }) => byteLength >= MIN_MOVED_BYTES);
  if (long === undefined || long.length === 0) return outcome;
  let piscina;
  try {
    piscina = createRequire(import.meta.url)("piscina") as typeof Piscina;
  } catch {
    // The program may have used up the file descriptors, and its result can still be cloned.
    return outcome;
  }
  const transferable = {
    ...outcome,
    [piscina.transferableSymbol]: long.map(({ buffer }) => buffer),
    [piscina.valueSymbol]: outcome,
  };
  piscina.move(transferable);
  return transferable;
}
