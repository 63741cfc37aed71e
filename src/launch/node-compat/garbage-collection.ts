/** Starts a garbage collection by way of the experimental `vm.measureMemory`. */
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
