/** Finds sched_yield for idle threads. Node offers it only in the experimental `node:wasi`. */
import { createRequire } from "node:module";
import type * as Wasi from "node:wasi";
import type { Yield } from "../../memory/firmware.js";
import { withoutWarnings } from "./warnings.js";

/**
 * Returns undefined if Node lacks or forbids WASI (the WebAssembly System Interface), and idle
 * threads then sleep instead. WASI must be given a memory, but sched_yield never touches it.
 */
export function findYield(memory: WebAssembly.Memory): Yield | undefined {
  try {
    return withoutWarnings(() => {
      const { WASI } = createRequire(import.meta.url)("node:wasi") as typeof Wasi;
      const wasi = new WASI({ version: "preview1" });
      wasi.initialize({ exports: { memory } });
      const yieldCore = wasi.wasiImport.sched_yield as Yield;
      yieldCore();
      return yieldCore;
    });
  } catch {
    return undefined;
  }
}
