/** Finds the line of the program from which a traced call was made. */
import { dirname, isAbsolute, relative } from "node:path";
import { fileURLToPath } from "node:url";
import type { Locator } from "../../observe/trace/tracer.js";
import { sourceOfFrame } from "../node-compat/source-maps.js";
import { callSites } from "../node-compat/stack-traces.js";
import { RUNTIME_FILE } from "./carried-error.js";

/**
 * V8 takes time for each frame that it captures, so this many are tried first. They reach the
 * program from a send, a receive, a wait or a collective.
 */
const NEAR_FRAMES = 6;

/** Returns a locator that names files relative to the folder of the program's entry. */
export function callLocator(entry: string): Locator {
  /** For each file of the program's, its locations by position. The runtime's files have null. */
  const files = new Map<string, Map<number, string> | null>();

  function describe(frame: NodeJS.CallSite): string {
    const { file, line } = sourceOfFrame(frame);
    const path = file.startsWith("file:///") ? fileURLToPath(file) : file;
    return `${isAbsolute(path) ? relative(dirname(entry), path) : path}:${line}`;
  }

  function search(frames: readonly NodeJS.CallSite[]): string | undefined {
    for (const frame of frames) {
      const file = frame.getFileName();
      if (!file) continue;
      if (!files.has(file)) files.set(file, RUNTIME_FILE.test(file) ? null : new Map());
      const locations = files.get(file);
      if (!locations) continue;
      const position = frame.getPosition();
      if (!locations.has(position)) locations.set(position, describe(frame));
      return locations.get(position);
    }
    return undefined;
  }

  return () => search(callSites(NEAR_FRAMES)) ?? search(callSites()) ?? "";
}
