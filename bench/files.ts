/**
 * The paths that the benchmark uses. It runs as a bundle, in which scripts/bench.js defines
 * `import.meta.url` as the URL of a file in this folder.
 */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export function projectFile(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}

export function programFile(name: string): string {
  return projectFile(`bench/programs/${name}`);
}

export const CLI = projectFile("dist/cli.js");

let scratch: string | undefined;

/** A temporary folder, which lasts as long as the process. */
export function scratchFolder(): string {
  if (scratch !== undefined) return scratch;
  const folder = mkdtempSync(join(tmpdir(), "nicmpi-peers-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  return (scratch = folder);
}
