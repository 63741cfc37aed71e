/** Sets up the standard streams in a rank's thread. terminal.ts is the launcher's side. */
import { divertNamedImports } from "../node-compat/divert.js";
import { redirectFileReads } from "../node-compat/fs-reads.js";
import { redirectFileWrites } from "../node-compat/fs-writes.js";
import { imitateTty, redirectWrites } from "../node-compat/output-stream.js";
import { replaceStdin } from "../node-compat/stdin.js";
import { InputSource } from "./input-source.js";
import { InputStream, TtyInputStream } from "./input-stream.js";
import { LineWriter } from "./line-writer.js";
import type { StdioLink } from "./link.js";
import { locksFor } from "./output-lock.js";
import { STDOUT, STREAMS, type OutputStreamIndex } from "./output-memory.js";

/** Connects this thread's standard streams to the process's. Call once, before a program loads. */
export function attachStdio({ rank, output, heldText, input }: StdioLink): void {
  const locks = locksFor(output);
  const writers = STREAMS.map((stream) => new LineWriter(output, heldText, rank, stream));

  function locked<T>(stream: OutputStreamIndex, action: () => T): T {
    const lock = locks[stream];
    lock.acquire();
    try {
      return action();
    } finally {
      lock.release();
    }
  }

  const source = new InputSource(input, () => {
    for (const stream of STREAMS) {
      if (!writers[stream].held.isEmpty) locked(stream, () => writers[stream].show());
    }
  });

  for (const stream of STREAMS) {
    const writer = writers[stream];
    const target = stream === STDOUT ? process.stdout : process.stderr;
    redirectWrites(target, writer.descriptor, (bytes) => {
      locked(stream, () => writer.write(bytes));
      // readline starts reading before it writes its prompt, so a prompt may have to be shown now.
      if (!writer.held.isEmpty) source.scheduleUpdate();
    });
    if (output.isTTY[stream]) imitateTty(target, output.words, stream);
  }

  replaceStdin(() => (source.isTTY ? new TtyInputStream(source) : new InputStream(source)));
  redirectFileReads(source);
  redirectFileWrites((stream, write) => locked(stream, () => writers[stream].writeDirectly(write)));
  divertNamedImports();
}
