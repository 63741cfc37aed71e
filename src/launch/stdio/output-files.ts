/** The files that take each rank's standard output and error under `--output-dir`. */
import { closeSync, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { MpiError } from "../../errors.js";
import { STDOUT, STREAMS, type OutputStreamIndex } from "./output-memory.js";

/** The files that this process has emptied. A job that is restarted adds to them. */
const emptied = new Set<string>();

function pathOf(folder: string, rank: number, stream: OutputStreamIndex): string {
  return join(folder, `rank-${rank}.${stream === STDOUT ? "out" : "err"}`);
}

/** Makes a rank's two files, empty. The launcher calls this, so that it can report a failure. */
export function createOutputFiles(folder: string, rank: number): void {
  for (const path of STREAMS.map((stream) => pathOf(folder, rank, stream))) {
    if (emptied.has(path)) continue;
    try {
      mkdirSync(folder, { recursive: true });
      closeSync(openSync(path, "w"));
    } catch (cause) {
      const problem = `cannot write ${path}: ${(cause as Error).message}`;
      throw new MpiError("ERR_MPI_IO", problem, { cause });
    }
    emptied.add(path);
  }
}

/** Returns a rank's descriptors, by stream. Node closes them when the calling thread ends. */
export function openOutputFiles(folder: string, rank: number): number[] {
  return STREAMS.map((stream) => openSync(pathOf(folder, rank, stream), "a"));
}
