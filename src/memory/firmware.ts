/** Loads the firmware, which is the WebAssembly module that is built from src/firmware/. */
import { readFileSync } from "node:fs";
import { packageFile } from "../package-files.js";
import type { FirmwareCalls } from "./firmware-calls.js";

/** The operating system's sched_yield. */
export type Yield = () => unknown;

/**
 * Handles one kind of upcall. firmware/abi/upcalls.ts gives the arguments and the result of each.
 */
export type UpcallHandler = (
  a: number,
  b: number,
  c: number,
  d: number,
  e: number,
  f: number,
) => number;

let compiled: WebAssembly.Module | undefined;

/** Compiles the firmware, once per thread. Threads that are sent the module share its code. */
export function compileFirmware(): WebAssembly.Module {
  return (compiled ??= new WebAssembly.Module(readFileSync(packageFile("#firmware"))));
}

function cannotYield(): never {
  throw new Error("the firmware was asked to yield, on a thread that has no sched_yield");
}

/** Binds the firmware to one memory. `handlers` is indexed by `Upcall`, and may be filled later. */
export function instantiateFirmware(
  module: WebAssembly.Module,
  memory: WebAssembly.Memory,
  handlers: readonly UpcallHandler[] = [],
  yieldCore: Yield = cannotYield,
): FirmwareCalls {
  const interrupt = (
    event: number,
    a: number,
    b: number,
    c: number,
    d: number,
    e: number,
    f: number,
  ): number => handlers[event](a, b, c, d, e, f);
  const imports = { env: { memory }, "host.js": { interrupt, yieldCore } };
  return new WebAssembly.Instance(module, imports).exports as FirmwareCalls;
}
