/**
 * The thread that runs AssemblyScript's compiler once. The compiler takes seconds and much memory,
 * and the launcher must go on watching its job meanwhile.
 */
import { parentPort, workerData } from "node:worker_threads";
import { UnusableKernels } from "../../kernels/binary.js";
import { compileSources } from "./assemblyscript.js";
import type { Sources } from "./sources.js";

/** The module, or the reason why there is none. */
export type CompilerOutcome = Uint8Array | string;

const outcome: CompilerOutcome = await compileSources(workerData as Sources).catch(
  (error: unknown) => {
    if (error instanceof UnusableKernels) return error.message;
    throw error;
  },
);
parentPort?.postMessage(outcome);
