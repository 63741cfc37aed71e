/** The library imports this first, since its other modules may not even load on the wrong runtime. */
import { runtimeProblem } from "./runtime.js";

const problem = runtimeProblem();
if (problem !== undefined) throw new Error(`nicmpi: ${problem}`);
