/**
 * The format of one rank's file of one checkpoint. Every later release must be able to read it: see
 * docs/checkpoints.md.
 *
 *   | "nicmpi checkpoint 2\n" | length | header | seal | length | head | seal | buffers | seal |
 *
 * A seal is the SHA-256 of every byte before it. The head and the buffers are those of one encoded
 * value, the `Contents`. Version 1 has the same parts.
 */
import { fsyncSync } from "node:fs";
import { MpiError } from "../errors.js";
import { withFile } from "../io/system.js";
import { deserialize } from "../messaging/serialization/decoder.js";
import type { Serialized } from "../messaging/serialization/format.js";
import { allocateBuffers } from "../messaging/serialization/view-table.js";
import type { Contents, Skeleton } from "./contents.js";
import type { JobIdentity } from "./identity.js";
import { Damage, SealedReader, SealedWriter } from "./sealed-stream.js";
import { openVersion1 } from "./version-1.js";

export const VERSION = 2;
const MAX_FIRST_LINE = 32;

export interface CheckpointHeader {
  number: number;
  /** A random number that is the same in all the files of one checkpoint. */
  id: number;
  rank: number;
  ranks: number;
  program: JobIdentity;
  /** The version of Node that wrote the file. */
  node: string;
}

export class NewerFormat extends Error {
  constructor(readonly version: number) {
    super(`format version ${version}`);
  }
}

/** Writes a whole checkpoint file, and returns once its bytes are on the disk. */
export function writeContents(
  descriptor: number,
  header: CheckpointHeader,
  contents: Serialized,
): void {
  const writer = new SealedWriter(descriptor);
  writer.write(Buffer.from(firstLineOf(VERSION)));
  writer.writeSection(Buffer.from(JSON.stringify(header)));
  writer.writeSection(contents.head);
  for (const buffer of contents.buffers) writer.write(buffer);
  writer.end();
  fsyncSync(descriptor);
}

export function readHeader(path: string): CheckpointHeader {
  return withFile(path, "r", (descriptor) => headerFrom(new SealedReader(descriptor)).header);
}

export function readContents(path: string): { header: CheckpointHeader; contents: Contents } {
  return withFile(path, "r", (descriptor) => {
    const reader = new SealedReader(descriptor);
    const { version, header } = headerFrom(reader);
    const head = reader.readSection();
    const skeleton = loadIntact(header, path, () => (version === 1 ? openVersion1 : open)(head));
    for (const buffer of skeleton.buffers) reader.fill(buffer);
    reader.end();
    return { header, contents: loadIntact(header, path, () => skeleton.assemble()) };
  });
}

function firstLineOf(version: number): string {
  return `nicmpi checkpoint ${version}\n`;
}

/**
 * Reads the version before it verifies any checksum, as a later format may have other checksums.
 */
function headerFrom(reader: SealedReader): { version: number; header: CheckpointHeader } {
  const start = reader.peek(MAX_FIRST_LINE).toString("latin1");
  const version = Number(/^nicmpi checkpoint (\d+)/.exec(start)?.[1]);
  if (version > VERSION) throw new NewerFormat(version);
  if (!(version > 0 && start.startsWith(firstLineOf(version))))
    throw new Damage("does not begin as a checkpoint does");
  reader.read(firstLineOf(version).length);
  return { version, header: JSON.parse(reader.readSection().toString()) as CheckpointHeader };
}

function open(head: Uint8Array): Skeleton {
  const buffers = allocateBuffers(head);
  return { buffers, assemble: () => deserialize({ head, buffers }) as Contents };
}

/**
 * Runs `load` on bytes that have passed their checksum. A failure is therefore reported as an
 * incompatible version of Node, and not as damage.
 */
function loadIntact<T>({ node }: CheckpointHeader, path: string, load: () => T): T {
  try {
    return load();
  } catch (cause) {
    // The program can mend this kind of failure, which is a class that it has not registered.
    if (cause instanceof MpiError) throw cause;
    const who = `Node ${process.version} cannot load what Node ${node} saved in '${path}'`;
    throw new Error(`${who}: ${(cause as Error).message}`, { cause });
  }
}
