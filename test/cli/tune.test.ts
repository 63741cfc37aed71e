import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith, nicmpi, program } from "../support/command.js";
import { SLOW } from "../support/tiers.js";

const SUM = program(
  "const sum = mpi.allreduce(mpi.bcast(2));",
  "if (mpi.rank === 0) console.log(sum);",
);

test.each([
  ["tune -n 4 --nodes 4", 4, ["bcast/nic-forward", "bcast/nic-multisend", "allreduce/nic-tree"]],
  ["-n 4 tune", 1, ["bcast/nic-multisend"]],
])("%s writes a table that a program can use", SLOW, async (command, nodes, trees) => {
  const cwd = folderWith({ "main.ts": SUM });
  const run = (args) => nicmpi(args.split(" "), { cwd });
  const { status, stdout, stderr } = await run(`${command} --seconds 1 -o table.json`);
  expect(stderr).toMatch(/^(\[[# ]+\] +\d+% .*\n)+\[#+\] 100% done\n$/);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/^The table changes .*Wrote /s)]);
  const { measured, rules } = JSON.parse(readFileSync(join(cwd, "table.json"), "utf8"));
  expect(measured).toMatchObject({ ranks: 4, nodes });
  expect(Object.keys(measured.lambda).sort()).toEqual(trees.sort());

  const used = await run(`-n 4 --nodes ${nodes} --tuning table.json --stats main.ts`);
  expect(used).toEqual({ status: 0, stdout: expect.stringMatching(/^8\n/), stderr: "" });
  expect(used.stdout).toContain(`bcast/${rules.bcast[0].algorithm.split(":")[0]}`);
});

test.each([
  ["tune", "required option"],
  ["tune -o absent/table.json", "cannot be written"],
  ["tune -o .", "it is a folder"],
  ["tune -o table.json --seconds 0", "above 0"],
  ["tune -o table.json -n 2 --nodes 3", "nodes is 3"],
  ["--tuning absent.json main.ts", "there is no such file"],
  ["--tuning main.ts main.ts", "the selection table 'main.ts' cannot be used: it is not JSON"],
])("%s is refused, and writes nothing", SLOW, async (args, problem) => {
  const cwd = folderWith({ "main.ts": SUM });
  const stderr = expect.stringContaining(problem);
  expect(await nicmpi(args.split(" "), { cwd })).toEqual({ status: 2, stdout: "", stderr });
  expect(readdirSync(cwd)).toEqual(["main.ts"]);
});
