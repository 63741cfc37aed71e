/**
 * Saves and loads a job's checkpoints, each of which has one file for every rank. Saving is a
 * two-phase commit: every rank writes a pending file, and renames it only when all ranks have
 * theirs on the disk. So one committed file on any rank proves that the checkpoint was complete,
 * which distinguishes later damage from an interrupted save.
 */
import { loadCrypto } from "../crypto.js";
import { MpiError } from "../errors.js";
import type { CollectiveIoCall } from "../io/collective-io-call.js";
import type { Serialized } from "../messaging/serialization/format.js";
import { badCall } from "../runtime/arguments.js";
import type { Contents } from "./contents.js";
import { type RankFile, RankFolder } from "./folder.js";
import { type CheckpointHeader, NewerFormat, readContents, readHeader, VERSION } from "./format.js";
import { changesBetween, type CheckpointSettings, isSameProgram } from "./identity.js";
import { Damage } from "./sealed-stream.js";

/** Stands for no checkpoint, as checkpoints are numbered from 1. */
const NONE = 0;
/** A checkpoint's random id is less than this. */
const IDS = 2 ** 47;

type Reading = ReturnType<typeof readContents>;

export function warn(warning: string): void {
  process.stderr.write(`nicmpi: warning: ${warning}\n`);
}

function highestOf(files: readonly RankFile[]): number {
  return files.reduce((highest, { number }) => Math.max(highest, number), NONE);
}

/** Returns the newest checkpoint before `bound` that any rank has committed. It is collective. */
function newestCommitted(
  call: CollectiveIoCall,
  files: readonly RankFile[],
  bound = Infinity,
): number {
  const mine = files.filter(({ isCommitted, number }) => isCommitted && number < bound);
  return Math.max(...call.allgatherNumbers(highestOf(mine))[0]);
}

/**
 * One rank's access to the checkpoints. `load` and `save` are collective, and throw on all ranks or
 * on none.
 */
export class Store {
  private readonly folder: RankFolder;
  /**
   * The highest checkpoint number that this job has found or used. It is undefined until the job
   * first lists the folder.
   */
  private highest: number | undefined;
  /** The last checkpoint that this job saved or restored. The next save must not remove it. */
  private fallback: number | undefined;

  constructor(
    private readonly settings: CheckpointSettings,
    rank: number,
  ) {
    this.folder = new RankFolder(settings.folder, rank);
  }

  /**
   * Returns this rank's contents in the newest intact checkpoint, or undefined if none was ever
   * committed. Throws if all the committed checkpoints are damaged.
   */
  load(call: CollectiveIoCall): Contents | undefined {
    const { files, seen } = this.listFiles(call);
    const damaged: string[] = [];
    let number = Infinity;
    // Other ranks' files count too. Otherwise, if machines with a folder each came back in another
    // order, the job would find no checkpoint and silently start afresh.
    while ((number = newestCommitted(call, seen, number)) !== NONE) {
      const reading = this.readOnAllRanks(call, files, number);
      if (typeof reading === "string") {
        damaged.push(`checkpoint ${number} is damaged: ${reading}`);
        continue;
      }
      if (call.rank === 0) this.warnOfDamageAndChanges(reading.header, damaged);
      this.fallback = number;
      return reading.contents;
    }
    if (damaged.length === 0) return undefined;
    const misplaced = files.length === 0 && seen.length > 0;
    throw new MpiError(
      "ERR_MPI_IO",
      `restore on rank ${call.rank}: no checkpoint is whole; ${damaged.join("; ")}. ` +
        (misplaced ? "If each machine has its own folder, give it the ranks that it had. " : "") +
        `To start afresh, remove the nicmpi-* files from '${this.folder.path}'`,
    );
  }

  save(call: CollectiveIoCall, contents: Serialized): void {
    const { folder } = this;
    const { files } = this.listFiles(call);
    const committed = newestCommitted(call, files);
    const fallback = this.fallback ?? committed;
    const [[id]] = call.allgatherNumbers(loadCrypto().randomInt(IDS));
    const number = (this.highest = (this.highest ?? NONE) + 1);
    const { rank, size: ranks } = call;
    const program = this.settings.identity;
    const header = { number, id, rank, ranks, program, node: process.version };

    // The files of interrupted saves are removed first, as this save may need their space.
    const abandoned = files.filter((file) => file.number > committed);
    folder.remove(abandoned, warn);
    const created: RankFile[] = [];
    try {
      call.attempt(() => folder.write(header, contents, (file) => created.push(file)));
    } catch (error) {
      folder.remove(created, warn);
      throw error;
    }
    call.attempt(() => folder.commit(number));
    this.fallback = number;
    const outdated = files.filter((file) => file.number <= committed && file.number !== fallback);
    folder.remove(outdated, warn);
  }

  /**
   * Lists the folder. `files` are this rank's, and have been checked to belong to this job, which
   * may therefore use and remove them. `seen` also includes other ranks' files.
   */
  private listFiles(call: CollectiveIoCall): { files: RankFile[]; seen: RankFile[] } {
    const found = call.attempt(() => {
      const seen = this.folder.list();
      const files = seen.filter(({ rank }) => rank === call.rank);
      if (this.highest === undefined) for (const file of files) this.checkOwner(call, file);
      const foreign = files.find(({ number }) => number > (this.highest ?? Infinity));
      if (foreign === undefined) return { files, seen };
      throw badCall(
        call,
        `another job has written '${foreign.path}'. Give each job its own folder`,
      );
    });
    this.highest ??= Math.max(...call.allgatherNumbers(highestOf(found.seen))[0]);
    return found;
  }

  /** Throws if the file is from another program, another number of ranks or a newer format. */
  private checkOwner(call: CollectiveIoCall, { path }: RankFile): void {
    const refusal = (problem: string, remedy: string): MpiError =>
      badCall(call, `'${path}' ${problem}. ${remedy}, or use another folder to start afresh`);
    let header: CheckpointHeader;
    try {
      header = readHeader(path);
    } catch (error) {
      if (error instanceof Damage) return;
      if (!(error instanceof NewerFormat)) throw error;
      const problem = `has format version ${error.version}, but this release reads up to version ${VERSION}`;
      throw refusal(problem, "Upgrade nicmpi");
    }
    const { program, ranks } = header;
    const { identity } = this.settings;
    if (!isSameProgram(program, identity)) {
      const problem = `was saved by another program, ${program.path}, and not by ${identity.path}`;
      throw refusal(problem, "Run that one");
    }
    if (ranks !== call.size) {
      const problem = `was saved by ${ranks} rank${ranks === 1 ? "" : "s"}, but this job has ${call.size}`;
      throw refusal(problem, `Run it with -n ${ranks}`);
    }
  }

  /** Reads a checkpoint on all ranks. If any rank's file is damaged, all return a description. */
  private readOnAllRanks(
    call: CollectiveIoCall,
    files: RankFile[],
    number: number,
  ): Reading | string {
    const mine = call.attempt(() => this.readOwn(call.rank, files, number));
    const [ids] = call.allgatherNumbers(typeof mine === "string" ? -1 : mine.header.id);
    if (ids.includes(-1)) {
      return call.allgatherValue(typeof mine === "string" ? mine : "")[ids.indexOf(-1)];
    }
    const odd = ids.findIndex((id) => id !== ids[0]);
    return odd < 0 ? mine : `the files of ranks 0 and ${odd} come from different jobs`;
  }

  private readOwn(rank: number, files: RankFile[], number: number): Reading | string {
    const own = files.filter((file) => file.number === number);
    const file = own.find(({ isCommitted }) => isCommitted) ?? own.at(0);
    if (file === undefined) return `'${this.folder.fileFor(number, true).path}' is missing`;
    try {
      const reading = readContents(file.path);
      const { header } = reading;
      if (header.rank === rank && header.number === number) return reading;
      return `'${file.path}' holds checkpoint ${header.number} of rank ${header.rank}`;
    } catch (error) {
      if (error instanceof Damage) return `'${file.path}' ${error.message}`;
      throw error;
    }
  }

  private warnOfDamageAndChanges(
    { number, program }: CheckpointHeader,
    damaged: readonly string[],
  ): void {
    for (const damage of damaged) warn(`${damage}. Falling back to checkpoint ${number}`);
    const changes = changesBetween(program, this.settings.identity);
    if (changes.length === 0) return;
    const which = `checkpoint ${number} in '${this.folder.path}'`;
    warn(`resuming from ${which}, which was saved ${changes.join(", and ")}`);
  }
}
