/**
 * Loads koffi, the foreign function interface by which nicmpi calls C. No other file loads it, so a
 * job in one process does not need it installed.
 */
import { createRequire } from "node:module";
import type * as Koffi from "koffi";
import { MpiError } from "../../errors.js";

export function loadKoffi(): typeof Koffi {
  try {
    return createRequire(import.meta.url)("koffi") as typeof Koffi;
  } catch (cause) {
    throw new MpiError(
      "ERR_MPI_ARGUMENT",
      "several processes need the optional package koffi, which could not be loaded. " +
        "Run npm install koffi, or pass --fabric local to keep to this process",
      { cause },
    );
  }
}

/** Binds a function of the C library, which the process has already loaded, by its declaration. */
export function bindLibc<Result>(declaration: string): (...args: unknown[]) => Result {
  return loadKoffi().load(null).func(declaration);
}
