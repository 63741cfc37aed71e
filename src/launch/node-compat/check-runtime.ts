/**
 * Throws on an unsupported runtime. src/index.ts imports this file first, since its other imports
 * may fail to load there with a less helpful error.
 */
import { runtimeProblem } from "./runtime.js";

const problem = runtimeProblem();
if (problem !== undefined) throw new Error(`nicmpi: ${problem}`);
