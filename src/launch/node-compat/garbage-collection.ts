/** Starts a garbage collection by way of the experimental `vm.measureMemory`. */
import vm from "node:vm";
import { withoutWarnings } from "./warnings.js";

/**
 * An eager measurement starts a collection which, unlike `gc()`, is incremental and needs no flag.
 * A pending measurement does not keep the process alive.
 */
export async function requestGarbageCollection(): Promise<void> {
  try {
    await withoutWarnings(() => vm.measureMemory({ execution: "eager" }));
  } catch {
    // Where Node cannot measure, the garbage goes with the next ordinary collection.
  }
}
