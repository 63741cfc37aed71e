import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { CLI, folderWith, ROOT, start } from "../../../support/command.js";

const RING = join(ROOT, "test/semantics/checkpoint/support/ring.ts");

export function startRing(cwd, env = {}) {
  const args = [CLI, ..."-n 3 --nodes 2 --checkpoint-dir saved".split(" "), RING];
  return start(process.execPath, args, { cwd, env: { ...env, TMPDIR: cwd } });
}

const resultOf = ({ stdout }) => /^result .*$/m.exec(stdout)[0];
let undisturbed;

/** Runs the job to its end in the folder of one that was killed. Gives the step it went on from. */
export async function expectRecovery(cwd, killed, env = {}) {
  undisturbed ??= startRing(folderWith()).ended.then(resultOf);
  const resumed = await startRing(cwd, env).ended;
  expect(resumed).toMatchObject({ status: 0, stderr: "" });
  expect(resultOf(resumed)).toBe(await undisturbed);
  const from = Number(/^from (\d+)/.exec(resumed.stdout)[1]);
  expect(from).toBeGreaterThanOrEqual(killed.stdout.match(/^saved/gm)?.length ?? 0);
  expect(readdirSync(join(cwd, "saved")).filter((name) => name.endsWith(".lock"))).toEqual([]);
  return from;
}

/** Undefined if the rank makes fewer calls than that. */
export async function killAndRecover(rank, call, env = {}) {
  const cwd = folderWith();
  const killed = await startRing(cwd, { ...env, KILL: `${rank}:${call}` }).ended;
  if (killed.status === 0) return undefined;
  expect(killed.status).toBe("SIGKILL");
  return expectRecovery(cwd, killed, env);
}
