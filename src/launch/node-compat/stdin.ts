import type { Readable } from "node:stream";

/** Replaces this thread's `process.stdin` with a stream that is created when it is first used. */
export function replaceStdin(create: () => Readable): void {
  let stdin: Readable | undefined;
  Object.defineProperty(process, "stdin", {
    get: () => (stdin ??= create()),
    enumerable: true,
    configurable: true,
  });
}
