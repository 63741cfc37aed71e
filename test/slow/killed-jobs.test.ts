import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { folderWith, runProgram, startProgram } from "../support/command.js";

test("the next job removes a killed job's temporary folder, and leaves a live job's", async () => {
  const options = { env: { TMPDIR: folderWith() }, input: null };
  const folders = () => readdirSync(options.env.TMPDIR);
  const waiting = 'console.log("ready"); process.stdin.resume();';

  const live = startProgram("-n 1", waiting, options);
  await live.printed("ready");
  const ofLiveJob = folders();
  const killed = startProgram("-n 1", waiting, options);
  await killed.printed("ready");
  killed.child.kill("SIGKILL");
  await killed.ended;
  expect(folders()).toHaveLength(2);

  expect(await runProgram("-n 1", "", options)).toMatchObject({ status: 0 });
  expect(folders()).toEqual(ofLiveJob);
  live.child.stdin.end();
  expect(await live.ended).toMatchObject({ status: 0 });
  expect(folders()).toEqual([]);
});
