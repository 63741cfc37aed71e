/**
 * One folder of a striped file, as the node's I/O thread holds it open. A folder has a data file, a
 * checksum file and a manifest.
 *
 * The data and the checksums cannot be written atomically. So the manifest is marked *unsealed*
 * before the first write, and *sealed* again once both files are flushed. A folder that is opened
 * unsealed has its data trusted and its checksums ignored, so a crash makes nothing unreadable.
 */
import {
  closeSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readdirSync,
  rmdirSync,
  rmSync,
} from "node:fs";
import { join } from "node:path";
import { codeOf, flush, makeFolder, type Piece } from "../system.js";
import { ChecksummedBlocks } from "./blocks.js";
import {
  damage,
  type FileIdentity,
  type Manifest,
  MANIFEST,
  NEXT_MANIFEST,
  readManifest,
  writeManifest,
} from "./manifest.js";
import { fileOffsetOf } from "./striping.js";

const DATA = "stripes.data";
const SUMS = "stripes.sums";

export function folderPath(file: string, folder: number): string {
  return join(file, `node-${folder}`);
}

/** Returns the numbers of the file's folders that this machine can see. */
export function listFolders(file: string): number[] {
  try {
    return readdirSync(file)
      .flatMap((name) => /^node-(0|[1-9]\d{0,3})$/.exec(name)?.[1] ?? [])
      .map(Number);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    if (codeOf(error) !== "ENOTDIR") throw error;
    const message = `'${file}' cannot be a striped file, which is a folder`;
    throw Object.assign(error as Error, { message });
  }
}

/** Removes a folder's own files, and then the folder if that leaves it empty. */
export function removeFolder(path: string): void {
  for (const name of [MANIFEST, NEXT_MANIFEST, DATA, SUMS])
    rmSync(join(path, name), { force: true });
  try {
    rmdirSync(path);
  } catch {
    // The folder holds other files, is a link or mount point, or was removed by another node.
  }
}

export class Folder {
  private readonly blocks: ChecksummedBlocks;

  private constructor(
    readonly path: string,
    public manifest: Manifest,
    readonly isWritable: boolean,
    flags: string,
  ) {
    const data = openSync(join(path, DATA), flags);
    try {
      const sums = openSync(join(path, SUMS), flags);
      this.blocks = new ChecksummedBlocks(data, sums, manifest.blockBytes, (offset) =>
        this.damageAt(offset),
      );
    } catch (error) {
      closeSync(data);
      throw error;
    }
  }

  static create(path: string, identity: FileIdentity, folder: number): Folder {
    makeFolder(path);
    const manifest = { ...identity, folder, bytes: 0, sealed: false };
    return new Folder(path, manifest, true, "w+").orRelease(() => writeManifest(path, manifest));
  }

  static open(path: string, folder: number, isWritable: boolean): Folder {
    try {
      const manifest = readManifest(path);
      if (manifest.folder !== folder)
        throw damage(path, `they are those of node-${manifest.folder}`);
      const opened = new Folder(path, manifest, isWritable, isWritable ? "r+" : "r");
      return opened.orRelease(() => opened.validate());
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
      const message = `stripes are missing: there is no '${(error as NodeJS.ErrnoException).path}'`;
      throw Object.assign(error as Error, { message });
    }
  }

  get length(): number {
    return fstatSync(this.blocks.data).size;
  }

  read(pieces: readonly Piece[], into: Uint8Array): void {
    this.blocks.read(pieces, into);
  }

  write(pieces: readonly Piece[], source: Uint8Array): void {
    if (this.manifest.sealed) this.storeManifest({ ...this.manifest, sealed: false });
    this.blocks.write(pieces, source, () => this.discardSums());
  }

  seal(): void {
    if (this.manifest.sealed || !this.isWritable) return;
    const { blocks, length } = this;
    ftruncateSync(blocks.sums, blocks.sumAt(length));
    flush(blocks.data);
    flush(blocks.sums);
    this.storeManifest({ ...this.manifest, bytes: length, sealed: true });
  }

  close(): void {
    try {
      this.seal();
    } finally {
      this.release();
    }
  }

  /** Checks the files' lengths against the manifest, and drops an unsealed folder's checksums. */
  private validate(): void {
    const { blocks, manifest } = this;
    const requireLength = (name: string, descriptor: number, expected: number): void => {
      const { size } = fstatSync(descriptor);
      if (manifest.sealed ? size === expected : size >= expected) return;
      throw damage(this.path, `${name} has ${size} bytes, but had ${expected}`);
    };
    requireLength(DATA, blocks.data, manifest.bytes);
    if (manifest.sealed) requireLength(SUMS, blocks.sums, blocks.sumAt(manifest.bytes));
    else if (this.isWritable) this.discardSums();
    else blocks.isChecked = false;
  }

  /** Marks every checksum as unknown. Truncating needs no space, so it works on a full disk. */
  private discardSums(): void {
    ftruncateSync(this.blocks.sums, 0);
  }

  private storeManifest(manifest: Manifest): void {
    writeManifest(this.path, manifest);
    this.manifest = manifest;
  }

  private damageAt(offset: number): Error {
    const { manifest } = this;
    const from = fileOffsetOf(manifest, manifest.folder, offset);
    const stripe = Math.floor(from / manifest.stripeBytes);
    const bytes = `bytes ${from} to ${from + manifest.blockBytes - 1} of the file`;
    return damage(this.path, `in stripe ${stripe}, ${bytes} do not match their checksum`);
  }

  /** Runs `action`, and closes the folder's files if it throws. */
  private orRelease(action: () => void): this {
    try {
      action();
      return this;
    } catch (error) {
      this.release();
      throw error;
    }
  }

  private release(): void {
    closeSync(this.blocks.data);
    closeSync(this.blocks.sums);
  }
}
