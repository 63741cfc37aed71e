/** Sets up the standard streams in a rank's thread. terminal.ts is the launcher's side. */
import { divertNamedImports } from "../node-compat/divert.js";
import { redirectFileReads } from "../node-compat/fs-reads.js";
import { redirectFileWrites } from "../node-compat/fs-writes.js";
import { imitateTty, redirectWrites } from "../node-compat/output-stream.js";
import { replaceStdin } from "../node-compat/stdin.js";
import { InputSource } from "./input-source.js";
import { InputStream, TtyInputStream } from "./input-stream.js";
import { LineWriter, withTags } from "./line-writer.js";
import type { StdioLink } from "./link.js";
import { NEWLINE, OutputDescriptor, writeFully } from "./output-descriptor.js";
import { openOutputFiles } from "./output-files.js";
import { locksFor } from "./output-lock.js";
import { STDOUT, STREAMS, type OutputStreamIndex } from "./output-memory.js";

/** Connects this thread's standard streams to the process's. Call once, before a program loads. */
export function attachStdio(link: StdioLink): void {
  const source =
    link.folder === undefined ? writeToSharedStreams(link) : writeToFiles(link, link.folder);
  replaceStdin(() => (source.isTTY ? new TtyInputStream(source) : new InputStream(source)));
  redirectFileReads(source);
  divertNamedImports();
}

/** A file has one writer, so it needs no lock, and an unfinished line is not held back. */
function writeToFiles({ rank, output, input }: StdioLink, folder: string): InputSource {
  const files = openOutputFiles(folder, rank);
  for (const stream of STREAMS) {
    const descriptor = new OutputDescriptor(output, stream, files[stream]);
    const tag = Buffer.from(`[${rank}] `);
    let isLineOpen = false;
    redirectWrites(stream === STDOUT ? process.stdout : process.stderr, descriptor, (bytes) => {
      if (bytes.length === 0) return;
      const text = output.tagOutput ? withTags(bytes, tag, isLineOpen) : bytes;
      writeFully(text, (rest) => descriptor.writeSome(rest));
      isLineOpen = bytes.at(-1) !== NEWLINE;
    });
  }
  redirectFileWrites((_, write) => write().length, files);
  return new InputSource(input, () => undefined);
}

function writeToSharedStreams({ rank, output, heldText, input }: StdioLink): InputSource {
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

  redirectFileWrites((stream, write) => locked(stream, () => writers[stream].writeDirectly(write)));
  return source;
}
