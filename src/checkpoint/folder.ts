import { readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { flushFolder, makeFolder, withFile } from "../io/system.js";
import type { Serialized } from "../messaging/serialization/format.js";
import { type CheckpointHeader, writeContents } from "./format.js";

const NAME = /^nicmpi-(\d{6,15})-rank-(0|[1-9]\d*)\.(checkpoint|pending)$/;

/** One rank's file of checkpoint `number`. It is pending until it is renamed, which commits it. */
export interface RankFile {
  readonly number: number;
  readonly rank: number;
  readonly isCommitted: boolean;
  readonly path: string;
}

/**
 * One rank's files in the checkpoint folder, which `Store` manages through this class. A rank reads
 * and changes no other rank's files, so nodes need not share the folder.
 */
export class RankFolder {
  constructor(
    readonly path: string,
    private readonly rank: number,
  ) {}

  /** Lists the checkpoint files in the folder, including any that belong to other ranks. */
  list(): RankFile[] {
    if (statSync(this.path, { throwIfNoEntry: false }) === undefined) return [];
    return readdirSync(this.path).flatMap((name) => {
      const match = NAME.exec(name);
      if (match === null) return [];
      const file = this.fileFor(Number(match[1]), match[3] === "checkpoint", Number(match[2]));
      if (file.path !== join(this.path, name)) return [];
      const isOwn = file.rank === this.rank;
      return !isOwn || statSync(file.path, { throwIfNoEntry: false })?.isFile() ? [file] : [];
    });
  }

  /**
   * Writes and flushes a pending file. `onCreated` is called as soon as the file exists, so that
   * the caller can remove a partial file after a failure.
   */
  write(header: CheckpointHeader, contents: Serialized, onCreated: (file: RankFile) => void): void {
    const file = this.fileFor(header.number, false);
    makeFolder(this.path);
    withFile(file.path, "wx", (descriptor) => {
      onCreated(file);
      writeContents(descriptor, header, contents);
    });
    flushFolder(this.path);
  }

  commit(number: number): void {
    renameSync(this.fileFor(number, false).path, this.fileFor(number, true).path);
    flushFolder(this.path);
  }

  /** Removes files. A file that remains only wastes space, so a failure is only a warning. */
  remove(files: readonly RankFile[], warn: (warning: string) => void): void {
    for (const { path } of files) {
      try {
        rmSync(path, { force: true });
      } catch (error) {
        warn(`a checkpoint file that is no longer needed stays: ${(error as Error).message}`);
      }
    }
  }

  fileFor(number: number, isCommitted: boolean, rank = this.rank): RankFile {
    const stem = `nicmpi-${String(number).padStart(6, "0")}-rank-${rank}`;
    const path = join(this.path, `${stem}.${isCommitted ? "checkpoint" : "pending"}`);
    return { number, rank, isCommitted, path };
  }
}
