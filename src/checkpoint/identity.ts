/**
 * Identifies the job to which a checkpoint belongs. `JobIdentity` is plain data, and is part of the
 * stored format.
 */

export interface JobIdentity {
  /** The path of the program's entry file, with symbolic links resolved. */
  path: string;
  /** The path of the entry file relative to the checkpoint folder. */
  relativePath: string;
  /** The SHA-256 of the entry file. */
  sourceDigest: string;
  /** The SHA-256 of the job's `data`. */
  dataDigest: string;
  args: readonly string[];
}

export interface CheckpointSettings {
  /** The absolute path of the checkpoint folder. */
  readonly folder: string;
  readonly identity: JobIdentity;
}

/**
 * A program still counts as the same if it was edited or moved, or both if its checkpoint folder
 * moved with it.
 */
export function isSameProgram(then: JobIdentity, now: JobIdentity): boolean {
  return (
    then.path === now.path ||
    then.relativePath === now.relativePath ||
    (then.sourceDigest === now.sourceDigest && now.sourceDigest !== "")
  );
}

/**
 * Describes the differences that cause only a warning, because they may be intended, as when a run
 * is given more steps.
 */
export function changesBetween(then: JobIdentity, now: JobIdentity): string[] {
  const [argsThen, argsNow] = [then, now].map(({ args }) => JSON.stringify(args));
  const changes = [];
  if (then.sourceDigest !== now.sourceDigest) changes.push("before the program was edited");
  if (argsThen !== argsNow) changes.push(`with the arguments ${argsThen}, not ${argsNow}`);
  if (then.dataDigest !== now.dataDigest) changes.push("with other data");
  return changes;
}
