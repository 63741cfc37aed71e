/**
 * The manifest: the JSON file in which each folder of a striped file describes itself and the whole
 * file. docs/files.md defines the format, which every later release must read.
 */
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sha256 } from "../../crypto.js";
import { flush, flushFolder, withFile } from "../system.js";
import type { Striping } from "./striping.js";

export const MANIFEST = "stripes.json";
export const NEXT_MANIFEST = "stripes.json.new";

const FORMAT = "nicmpi striped file";
const VERSION = 1;

/** The fields that are the same in all the folders of a file. */
export interface FileIdentity extends Striping {
  readonly id: string;
  /** Each block of this many bytes has a checksum. The block size divides `stripeBytes`. */
  readonly blockBytes: number;
}

export interface Manifest extends FileIdentity {
  readonly folder: number;
  /** The length of the folder's data when it was last sealed. */
  readonly bytes: number;
  /** True if nothing has been written since the data and its checksums were last flushed. */
  readonly sealed: boolean;
}

export function damage(path: string, problem: string): Error {
  return new Error(`the stripes in '${path}' are damaged: ${problem}`);
}

/** Returns only the manifest's own fields, in the order in which its checksum covers them. */
function fieldsOf(manifest: Manifest): Manifest {
  const { id, folders, stripeBytes, blockBytes, folder, bytes, sealed } = manifest;
  return { id, folders, stripeBytes, blockBytes, folder, bytes, sealed };
}

function checksumOf(manifest: Manifest): string {
  const text = Object.values(fieldsOf(manifest)).join(" ");
  return sha256(text);
}

function parse(text: string): Record<string, unknown> {
  try {
    // An editor may have added a byte-order mark.
    return { ...(JSON.parse(text.trim()) as object) };
  } catch {
    return {};
  }
}

export function readManifest(path: string): Manifest {
  const stored = parse(readFileSync(join(path, MANIFEST), "utf8"));
  const { format, version, checksum } = stored;
  if (format === FORMAT && typeof version === "number" && version > VERSION) {
    throw new Error(
      `the stripes in '${path}' have format version ${version}, ` +
        `but this release reads only version ${VERSION}: upgrade nicmpi`,
    );
  }
  // The fields need no validation of their own, as the checksum covers them all.
  const manifest = fieldsOf(stored as unknown as Manifest);
  if (format === FORMAT && version === VERSION && checksum === checksumOf(manifest))
    return manifest;
  throw damage(path, `${MANIFEST} is not as it was written`);
}

/** Replaces the manifest atomically, so that a crash leaves either the old one or the new one. */
export function writeManifest(path: string, manifest: Manifest): void {
  const checksum = checksumOf(manifest);
  const stored = { format: FORMAT, version: VERSION, ...fieldsOf(manifest), checksum };
  const text = `${JSON.stringify(stored, undefined, 2)}\n`;
  withFile(join(path, NEXT_MANIFEST), "w", (descriptor) => {
    writeFileSync(descriptor, text);
    flush(descriptor);
  });
  renameSync(join(path, NEXT_MANIFEST), join(path, MANIFEST));
  flushFolder(path);
}
