/** Built as dist/load-bundle.cjs, through which the command and each thread load their code. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compileCached } from "./code-cache.js";

/** scripts/build.js writes each bundle as one such function. */
type Bundle = (
  module: { exports: unknown },
  exports: unknown,
  require: NodeJS.Require,
  filename: string,
) => void;

/** Runs a file of dist/bundles, and returns its exports. */
export function loadBundle(name: string): unknown {
  const filename = join(__dirname, "bundles", name);
  const bundle = compileCached(filename, readFileSync(filename)).runInThisContext() as Bundle;
  const loaded = { exports: {} };
  bundle(loaded, loaded.exports, require, filename);
  return loaded.exports;
}
