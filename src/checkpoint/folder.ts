import { readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { flushFolder, makeFolder, withFile } from "../io/system.js";
import type { Serialized } from "../messaging/serialization/format.js";
import { type CheckpointHeader, writeContents } from "./format.js";

const NAME = /^nicmpi-(\d{6,15})-rank-(0|[1-9]\d*)\.(checkpoint|pending)$/;

export interface RankFile {
  readonly number: number;
  readonly rank: number;
  readonly isCommitted: boolean;
  readonly path: string;
}

/** One rank's files in the checkpoint folder. It touches no others, so nodes need not share one. */
export class RankFolder {
  constructor(
    readonly path: string,
    private readonly rank: number,
  ) {}

  /** Other ranks' files too, as far as they are in this folder. */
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

  /** Writes a pending file. `onCreated` is told as soon as there is one, for it may be left partial. */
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

  /** A file that stays only wastes room, so that is a warning. */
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
