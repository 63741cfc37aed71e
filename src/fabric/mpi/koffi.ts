/** Calls into C. Nothing else loads koffi, so a job in one process does not need it. */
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

/** Takes the declaration of a function of the C library, which this process has already loaded. */
export function bindLibc<Result>(declaration: string): (...args: unknown[]) => Result {
  return loadKoffi().load(null).func(declaration);
}
