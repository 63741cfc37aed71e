/**
 * Makes V8 compile functions that have not yet run, so that code-cache.ts can store their bytecode.
 *
 * To list the possible breakpoints in a range of a script, the inspector must compile every
 * function there. That affects this thread alone. V8's `--no-lazy` would hold for the whole
 * process, and would change the hash of the flags while other threads check their caches against
 * it.
 */
import type * as Inspector from "node:inspector";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

/**
 * The source files that most jobs run. Every thread pays for loading each stored function, so the
 * rest, such as the single algorithms and the files' code, are left to be compiled on first use.
 */
const COMMON_FILES = new RegExp(
  `^// src/(?:${[
    "api/(?:collectives|messages|request|mpi|communicator)\\.",
    "runtime/(?!views/|one-sided/)",
    "collectives/(?!algorithms/|rdma/)",
    "messaging/(?!protocols/|rendezvous/)",
    "(?:comm|memory|launch/threads)/",
    "nic/[^/]+$",
  ].join("|")})`,
);

/** esbuild puts a comment with its path before each file's code. Lines are numbered from 0. */
function commonRanges(source: string): { start: number; end: number }[] {
  const ranges: { start: number; end: number }[] = [];
  let isCommon = false;
  source.split("\n").forEach((text, line) => {
    if (text.startsWith("// src/") && COMMON_FILES.test(text) !== isCommon) {
      isCommon = !isCommon;
      if (isCommon) ranges.push({ start: line, end: line });
    }
    if (isCommon) ranges[ranges.length - 1].end = line;
  });
  return ranges;
}

/** Compiles the common functions of a script that has run. It throws if Node has no inspector. */
export function compileCommonFunctions(filename: string, source: string): void {
  const { Session } = createRequire(filename)("node:inspector") as typeof Inspector;
  const session = new Session();
  const href = pathToFileURL(filename).href;
  const scriptIds: string[] = [];
  session.on("Debugger.scriptParsed", ({ params: { url, scriptId } }) => {
    if (url === href || url === filename) scriptIds.push(scriptId);
  });
  // A session with its own thread answers each message before `post` returns.
  session.connect();
  try {
    session.post("Debugger.enable");
    for (const scriptId of scriptIds) {
      for (const { start, end } of commonRanges(source)) {
        session.post("Debugger.getPossibleBreakpoints", {
          start: { scriptId, lineNumber: start },
          end: { scriptId, lineNumber: end },
        });
      }
    }
  } finally {
    session.disconnect();
  }
}
