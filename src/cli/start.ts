#!/usr/bin/env node
/**
 * The command's entry point, built as dist/cli.js. It keeps to syntax that an old Node can parse,
 * so that an unsupported runtime gets an explanation instead of a syntax error.
 */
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
