/** Starts a garbage collection, for which Node has no stable call. */
import { setFlagsFromString } from "node:v8";
import vm from "node:vm";
import { withoutWarnings } from "./warnings.js";

/**
 * Resolves after a collection. An eager measurement starts one which, unlike `gc()`, is incremental
 * and needs no flag. A pending measurement does not keep the process alive.
 */
export async function requestGarbageCollection(): Promise<void> {
  try {
    await withoutWarnings(() => vm.measureMemory({ execution: "eager" }));
  } catch {
    // If Node cannot measure memory, the next ordinary collection frees the garbage.
  }
}

/** Collects before it returns. It sets a flag for the whole process, so a job must not call it. */
export function collectGarbageNow(): void {
  setFlagsFromString("--expose-gc");
  vm.runInNewContext("globalThis.gc?.()");
}
