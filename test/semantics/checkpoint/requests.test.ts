import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import {
  CLI,
  folderWith,
  nicmpi,
  program,
  runProgram,
  runWithNode,
  start,
} from "../../support/command.js";
import { lossy } from "../../support/faults.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { afterSigterm, POLLING } from "./support/polling.js";

const world = useWorld({ ranks: 3, nodes: 2 });

const STOPPED =
  /^nicmpi: ERR_MPI_ABORTED: SIGTERM stopped the job after a checkpoint\..*\n +at .*\n$/;

test("each signal makes one checkpoint due on all ranks, and SIGTERM ends the job", async () => {
  const cwd = folderWith({ "main.ts": POLLING });
  const args = "-n 3 --nodes 2 --checkpoint-dir saved --restarts 2 main.ts";
  const signals = ["SIGUSR1", "SIGUSR2", "SIGTERM", "SIGUSR1"];
  expect(await nicmpi([...args.split(" "), ...signals], { cwd })).toEqual({
    status: 143,
    stdout: expect.stringMatching(/^from 0\nSIGUSR1 at \d+\nSIGUSR2 at \d+\nSIGTERM at \d+\n$/),
    stderr: expect.stringMatching(STOPPED),
  });
  const last = [0, 1, 2].map((rank) => `nicmpi-000003-rank-${rank}.checkpoint`);
  expect(readdirSync(join(cwd, "saved"))).toEqual(expect.arrayContaining(last));
});

test("a signal that comes before the program's first call is kept", SLOW, async () => {
  const source = program(
    'if (mpi.rank === 0) process.kill(process.pid, "SIGUSR1");',
    "while (!mpi.checkpointDue());",
  );
  expect(await runProgram("-n 2", source)).toEqual({ status: 0, stdout: "", stderr: "" });
});

test.each([
  ["a sound", {}],
  ["a lossy", { faults: lossy(5) }],
])("checkpointEvery counts from the last checkpoint, on %s fabric", SLOW, async (_, options) => {
  const body = ({ mpi }) => {
    while (!mpi.checkpointDue());
    return [0, 1].map(() => {
      // No rank's interval begins before every rank has entered the checkpoint.
      const before = mpi.wtime();
      mpi.checkpoint(0);
      let calls = 1;
      while (!mpi.checkpointDue()) calls++;
      return { calls, hasWaited: mpi.wtime() - before >= 0.2 };
    });
  };
  const settings = { ...options, checkpointDir: folderWith(), checkpointEvery: 0.2 };
  const results = await world.run(body, undefined, settings);
  expect(results).toEqual(Array(3).fill(results[0].map((x) => ({ ...x, hasWaited: true }))));
  expect(await world.run(({ mpi }) => mpi.checkpointDue())).toEqual([false, false, false]);
});

test("a deadlock report names checkpointDue", SLOW, async () => {
  const job = world.run(({ mpi }) => (mpi.rank < 2 ? mpi.checkpointDue() : mpi.recv()));
  await expect(job).rejects.toThrow(/checkpointDue\(\) +rank 2/);
});

test("a job that takes no checkpoint after SIGTERM ends after --grace", SLOW, async () => {
  const source = afterSigterm("for (;;);");
  const { status, stderr } = await runProgram("-n 2 --grace 0.5 --restarts 1", source);
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_ABORTED: .* no checkpoint within 0.5 s.*\n.*running/s);
  expect(stderr).not.toContain("restart");
  expect(status).toBe(143);
});

test.each([
  ["finishes", [], 0, /^$/],
  ["fails", ['throw new Error("boom");'], 1, /^nicmpi: ERR_MPI_RANK_FAILED(?!.*restart).*boom/s],
  ["gets Ctrl-C", ['process.kill(process.pid, "SIGINT"); for (;;);'], 130, /was cancelled/],
  [
    "gets SIGTERM again, and retries a failed checkpoint",
    [
      'process.kill(process.pid, "SIGTERM");',
      "try { mpi.checkpoint(undefined); } catch { if (mpi.checkpointDue()) mpi.checkpoint(1); }",
    ],
    143,
    STOPPED,
  ],
])("after SIGTERM, a job that %s has the right status", SLOW, async (_, lines, status, report) => {
  const flags = "-n 1 --checkpoint-dir saved --restarts 1";
  const stderr = expect.stringMatching(report);
  expect(await runProgram(flags, afterSigterm(...lines))).toEqual({ status, stdout: "", stderr });
});

test.each(["--grace -1", "--grace soon", "--checkpoint-every 0"])(
  "%s is refused",
  SLOW,
  async (flag) => {
    const { status, stderr } = await runProgram(flag, program());
    expect([status, stderr]).toEqual([2, expect.stringContaining("must be a number")]);
  },
);

test("an application's signals are its own until a program asks", SLOW, async () => {
  const main = `import { mpi, run } from "nicmpi";
    const listeners = () => ["SIGUSR1", "SIGTERM"].map((name) => process.listenerCount(name));
    await run("./idle.ts", { ranks: 1, checkpointDir: "saved" });
    console.log(...listeners());
    process.on("newListener", (name) => {
      if (name === "SIGUSR2") setImmediate(() => process.kill(process.pid, "SIGUSR1"));
    });
    await run("./polling.ts", { ranks: 2 });
    console.log(...listeners(), mpi.checkpointDue());`;
  const files = { "idle.ts": program(), "polling.ts": program("while (!mpi.checkpointDue());") };
  const stdout = "0 0\n1 0 false\n";
  expect(await runWithNode(main, files)).toEqual({ status: 0, stdout, stderr: "" });
});

test("SIGTERM checkpoints heat.ts, and the next run draws the same picture", SLOW, async () => {
  const folder = folderWith();
  const picture = join(folder, "heat.png");
  const four = `-n 4 --checkpoint-dir ${folder}`;
  const heat = (flags, steps) => [...flags.split(" "), "examples/heat.ts", "201", steps, picture];
  const { child, ended } = start(process.execPath, [CLI, ...heat(four, "1000000000")]);
  const hasSaved = () => readdirSync(folder).some((name) => name.endsWith(".checkpoint"));
  await vi.waitUntil(hasSaved, { timeout: 50_000, interval: 5 });
  child.kill("SIGTERM");
  expect(await ended).toEqual({ status: 143, stdout: "", stderr: expect.stringMatching(STOPPED) });

  const step = Number(/is of step (\d+)/.exec((await nicmpi(heat(four, "0"))).stderr)[1]);
  const steps = String(step + 50);
  expect((await nicmpi(heat(four, steps))).stdout).toContain(`Going on from step ${step}\n`);
  const resumed = readFileSync(picture);
  expect((await nicmpi(heat("-n 1", steps))).status).toBe(0);
  expect(resumed.equals(readFileSync(picture))).toBe(true);
});
