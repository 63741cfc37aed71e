/** Checks that the JavaScript runtime is supported. This file must load on a very old Node too. */

/** The oldest supported version of Node, which must match `engines` in package.json. */
const OLDEST_MAJOR = 20;
const OLDEST_MINOR = 1;
export const OLDEST_NODE = `${OLDEST_MAJOR}.${OLDEST_MINOR}`;

/** Why this runtime cannot run a job, as a message for the user, or undefined if it can. */
export function runtimeProblem(): string | undefined {
  const needed = `Node ${OLDEST_NODE} or later`;
  const { node, bun, deno } = process.versions;
  // Bun and Deno report a version of Node, but their worker threads and message ports differ.
  const other = bun !== undefined ? `Bun ${bun}` : deno !== undefined ? `Deno ${deno}` : undefined;
  if (other !== undefined)
    return `${other} is not supported, as its worker threads differ from Node's. Use ${needed}`;
  const [major, minor] = node.split(".").map(Number);
  if (major > OLDEST_MAJOR || (major === OLDEST_MAJOR && minor >= OLDEST_MINOR)) return undefined;
  return `Node ${node}, at ${process.execPath}, is too old. Use ${needed}`;
}
