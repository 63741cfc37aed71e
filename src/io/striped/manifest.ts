/** A folder's account of itself and of the file. docs/files.md has the format, which is promised. */
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadCrypto } from "../../crypto.js";
import { flush, flushFolder, withFile } from "../system.js";
import type { Striping } from "./striping.js";

export const MANIFEST = "stripes.json";
export const NEXT_MANIFEST = "stripes.json.new";

const FORMAT = "nicmpi striped file";
const VERSION = 1;

/** What all the folders of a file agree on. */
export interface FileIdentity extends Striping {
  readonly id: string;
  /** Each block of this many bytes has a checksum. It divides `stripeBytes`. */
  readonly blockBytes: number;
}

export interface Manifest extends FileIdentity {
  readonly folder: number;
  /** The length of the folder's data when it was last sealed. */
  readonly bytes: number;
  /** Nothing has been written since the data and its checksums were last flushed. */
  readonly sealed: boolean;
}

export function damage(path: string, problem: string): Error {
  return new Error(`the stripes in '${path}' are damaged: ${problem}`);
}

/** Only a manifest's own fields, in the order that its checksum needs. */
function fieldsOf(manifest: Manifest): Manifest {
  const { id, folders, stripeBytes, blockBytes, folder, bytes, sealed } = manifest;
  return { id, folders, stripeBytes, blockBytes, folder, bytes, sealed };
}

function checksumOf(manifest: Manifest): string {
  const text = Object.values(fieldsOf(manifest)).join(" ");
  return loadCrypto().createHash("sha256").update(text).digest("hex");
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
  // The checksum stands in for a check of each field.
  const manifest = fieldsOf(stored as unknown as Manifest);
  if (format === FORMAT && version === VERSION && checksum === checksumOf(manifest))
    return manifest;
  throw damage(path, `${MANIFEST} is not as it was written`);
}

/** Whatever happens, the folder is left with either the old manifest or the new one. */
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
