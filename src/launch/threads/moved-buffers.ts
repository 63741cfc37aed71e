import { createRequire } from "node:module";
import type * as Piscina from "piscina";
import { MIB } from "../../memory/layout.js";

/** A rank need not load piscina's main module to save the copies of a shorter buffer. */
const MIN_MOVED_BYTES = MIB;

/** Marks what a task returns, so that piscina moves the long ones of `buffers` to the launcher. */
export function withMovedBuffers<T extends object>(
  value: T,
  buffers: readonly ArrayBufferLike[],
): T {
  const long = buffers.filter(({ byteLength }) => byteLength >= MIN_MOVED_BYTES);
  if (long.length === 0) return value;
  let piscina;
  try {
    piscina = createRequire(import.meta.url)("piscina") as typeof Piscina;
  } catch {
    // The program may have used up the file descriptors, and the value can still be cloned.
    return value;
  }
  const transferable = {
    ...value,
    [piscina.transferableSymbol]: long,
    [piscina.valueSymbol]: value,
  };
  piscina.move(transferable);
  return transferable;
}
