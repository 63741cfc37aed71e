import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

const root = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "nicmpi-ci");

/** A file of a runtime from .ci/install-nodes. If that is missing, CI fails and others get undefined. */
export function runtimeFile(folder, path) {
  if (existsSync(join(root, folder, "installed"))) return join(root, folder, path);
  const problem = `${folder} is not installed: run .ci/install-nodes.`;
  if (process.env.CI === "true") throw new Error(problem);
  console.warn(`${problem} Skipping its tests.`);
  return undefined;
}
