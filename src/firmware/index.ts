/**
 * The firmware's exports, which src/memory/firmware.ts binds. This folder is AssemblyScript, and
 * TypeScript reads only abi/. Every thread instantiates the module on its node's shared memory, so
 * it has no static data and no heap: scripts/firmware.js refuses strings, `new` and function values.
 */

export { copy, loadInt32 as load, storeInt32 as store, watch } from "./kernels/access.js";
export { swapWhileEqual } from "./kernels/compare-and-swap.js";
export { reduce } from "./kernels/reduce.js";
