/**
 * Loads nicmpi's own bundled code, with V8's code cache. It is built as dist/load-bundle.cjs, which
 * the command and each thread start from.
 */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { evaluateCached } from "./code-cache.js";

/** scripts/build.js wraps each bundle in a function of this type. */
type Bundle = (
  module: { exports: unknown },
  exports: unknown,
  require: NodeJS.Require,
  filename: string,
) => void;

/** Runs a file of dist/bundles, and returns its exports. */
export function loadBundle(name: string): unknown {
  const filename = join(__dirname, "bundles", name);
  const bundle = evaluateCached(filename, readFileSync(filename)) as Bundle;
  const loaded = { exports: {} };
  bundle(loaded, loaded.exports, require, filename);
  return loaded.exports;
}
