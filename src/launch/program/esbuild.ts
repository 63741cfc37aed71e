import type * as Esbuild from "esbuild";
import { MpiError } from "../../errors.js";

/** Loads the compiler, which a deployment that runs only built programs may have left out. */
export async function loadEsbuild(): Promise<typeof Esbuild> {
  try {
    return await import("esbuild");
  } catch (cause) {
    if (!String((cause as NodeJS.ErrnoException).code).endsWith("MODULE_NOT_FOUND")) throw cause;
    throw new MpiError(
      "ERR_MPI_ARGUMENT",
      "compiling a program needs the package esbuild, which is missing. Install it, or run a " +
        "program that nicmpi build has made elsewhere",
      { cause },
    );
  }
}
