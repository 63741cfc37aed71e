/** Which job a checkpoint belongs to. Plain data, and part of the stored format. */

export interface JobIdentity {
  /** The program's entry file, with links followed. */
  path: string;
  /** The same, from the checkpoint folder. */
  relativePath: string;
  /** SHA-256 of that file, and of the job's `data`. */
  sourceDigest: string;
  dataDigest: string;
  args: readonly string[];
}

export interface CheckpointSettings {
  /** Absolute. */
  readonly folder: string;
  readonly identity: JobIdentity;
}

/** A program may be edited, or moved, or both if its checkpoints move with it. */
export function isSameProgram(then: JobIdentity, now: JobIdentity): boolean {
  return (
    then.path === now.path ||
    then.relativePath === now.relativePath ||
    (then.sourceDigest === now.sourceDigest && now.sourceDigest !== "")
  );
}

/** Differences that may be meant, as when a run is given more steps, and so are only pointed out. */
export function changesBetween(then: JobIdentity, now: JobIdentity): string[] {
  const [argsThen, argsNow] = [then, now].map(({ args }) => JSON.stringify(args));
  const changes = [];
  if (then.sourceDigest !== now.sourceDigest) changes.push("before the program was edited");
  if (argsThen !== argsNow) changes.push(`with the arguments ${argsThen}, not ${argsNow}`);
  if (then.dataDigest !== now.dataDigest) changes.push("with other data");
  return changes;
}
