#!/usr/bin/env node
/** Built as dist/cli.js, in syntax that an old Node can parse, so that it gets as far as the message. */
import { createRequire } from "node:module";
import type * as Loader from "../launch/node-compat/load-bundle.js";
import { runtimeProblem } from "../launch/node-compat/runtime.js";

const problem = runtimeProblem();
if (problem === undefined) {
  (createRequire(import.meta.url)("./load-bundle.cjs") as typeof Loader).loadBundle("cli.cjs");
} else {
  process.stderr.write(`nicmpi: ${problem}\n`);
  process.exitCode = 1;
}
