import { existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decode } from "fast-png";
import { expect, test } from "vitest";
import { run } from "../../../dist/index.js";
import {
  folderWith,
  nicmpi,
  program,
  ROOT,
  runProgram,
  runWithNode,
  startProgram,
} from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";

const FAILS_THRICE = program(
  "const run = (mpi.restore() ?? 0) + 1;",
  "mpi.checkpoint(run);",
  'if (run === 1 && mpi.rank === 1) throw new Error("first");',
  "if (run === 2) mpi.recv();",
  "if (run === 3 && mpi.rank === 0) mpi.abort(7);",
  "export default () => run;",
);

test("the exit status is the last run's", SLOW, async () => {
  const { status, stderr } = await runProgram(
    "-n 2 --checkpoint-dir saved --restarts 2",
    FAILS_THRICE,
  );
  expect(status).toBe(7);
  expect(stderr).toMatch(/Error: first\n.*restart 1 of 2\n.*DEADLOCK.*restart 2 of 2\n.*ABORTED/s);
});

test("run gives the results of the run that succeeds", async () => {
  const checkpointDir = folderWith({ "main.ts": FAILS_THRICE });
  const options = { ranks: 2, checkpointDir, restarts: 9 };
  expect(await run(join(checkpointDir, "main.ts"), options)).toEqual([4, 4]);
});

test.each([
  ["a wrong argument", program("mpi.send(1, 99);"), 1],
  ["a syntax error", "let let;", 1],
  ["abort(0)", program("mpi.abort(0);"), 0],
])("there is no restart after %s", SLOW, async (_, source, status) => {
  const outcome = await runProgram("-n 1 --restarts 1", source);
  expect(outcome).toMatchObject({ status, stderr: expect.not.stringContaining("restart 1") });
});

test("there is no restart after Ctrl-C", SLOW, async () => {
  const source = program('console.log("running"); setInterval(() => {}, 1000);');
  const { child, printed, ended } = startProgram("-n 1 --restarts 1", source);
  await printed("running");
  child.kill("SIGINT");
  expect(await ended).toMatchObject({
    status: 130,
    stderr: expect.not.stringContaining("restart"),
  });
});

test("bad options are refused, and a missing program makes no folder", async () => {
  for (const options of [{ restarts: -1 }, { restarts: 0.5 }, { checkpointDir: "" }]) {
    await expect(run("main.ts", options)).rejects.toThrow(
      /^(restarts|checkpointDir) is .* must be/,
    );
  }
  const checkpointDir = join(folderWith(), "saved");
  await expect(run("absent.ts", { ranks: 1, checkpointDir })).rejects.toThrow(/no such file/);
  expect(existsSync(checkpointDir)).toBe(false);
});

test(
  "with no folder, as under plain node, nothing is saved, and that is said once",
  SLOW,
  async () => {
    const source = program("console.log(mpi.restore()); mpi.checkpoint(1); mpi.checkpoint(2);");
    expect(await runWithNode(source)).toEqual({
      status: 0,
      stdout: "undefined\n",
      stderr: "nicmpi: warning: checkpoint saves nothing without --checkpoint-dir\n",
    });
  },
);

test("heat.ts draws the same picture on one rank as on six that stop and go on", SLOW, async () => {
  const folder = folderWith();
  const heat = async (flags, steps) => {
    const picture = join(folder, "heat.png");
    const args = [...flags.split(" "), "examples/heat.ts", "50", String(steps), picture];
    const { status, stdout } = await nicmpi(args);
    expect(status).toBe(0);
    return { stdout, ...decode(readFileSync(picture)) };
  };
  const alone = await heat("-n 1", 1020);
  const six = `-n 6 --checkpoint-dir ${folder}`;
  expect((await heat(six, 1000)).data).not.toEqual(alone.data);
  const resumed = await heat(six, 1020);
  expect(resumed.stdout).toContain("Going on from step 1000");
  expect(resumed.data).toEqual(alone.data);
  const greenAt = (y, x) => alone.data[3 * (50 * y + x) + 1];
  expect([greenAt(0, 0), greenAt(49, 20)]).toEqual([0, 255]);
});

test("heat.ts goes on from a checkpoint that release 0.1 cut differently", SLOW, async () => {
  const source = readFileSync(join(ROOT, "examples/heat.ts"), "utf8");
  // With these edits, the program cuts 11 rows into 5 and 6 and saves no `place`, as it then did.
  const older = source.replace(/.*grid\.sub.*/, "").replace("saved.place?.", "[]");
  const cwd = folderWith({ "heat.ts": older.replace("tile, place }", "tile }") });
  symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"));
  const heat = async (flags, steps) => {
    const args = [...flags.split(" "), "heat.ts", "11", steps];
    const { status, stdout } = await nicmpi(args, { cwd });
    expect(status).toBe(0);
    return { stdout, picture: readFileSync(join(cwd, "heat.png")) };
  };
  await heat("-n 4 --checkpoint-dir saved", "1000");
  writeFileSync(join(cwd, "heat.ts"), source);
  const resumed = await heat("-n 4 --checkpoint-dir saved", "1010");
  expect(resumed.stdout).toContain("Going on from step 1000");
  expect(resumed.picture).toEqual((await heat("-n 1", "1010")).picture);
});
