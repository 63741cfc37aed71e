// The trace of a job that does not end well, and files that cannot be written.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../../../dist/index.js";
import { folderWith, program, runProgram, startProgram } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { freshPath, HOSTILE, readTrace } from "./support.js";

const world = useWorld({ ranks: 2 });

async function failing(code, body, data, options) {
  const trace = freshPath("run.json");
  await expect(world.run(body, data, { ...options, trace })).rejects.toMatchObject({ code });
  const read = readTrace(trace);
  expect(read.failure.code).toBe(code);
  return read;
}

const openCalls = ({ events }) => events.filter(({ ph }) => ph === "B");

test.each([
  ["run.txt", /trace is '.*run.txt', but must be the name of a file that ends in .html or .json/],
  ["run.json/", /must be the name of a file/],
  ["missing/run.html", /no file can be made in .*missing/],
  ["folder.json", /it is a folder/],
  ["file/run.json", /cannot be written to .*file\/run.json/],
])("the name %s is refused before the job starts", async (name, message) => {
  const folder = folderWith({ file: "" });
  mkdirSync(join(folder, "folder.json"));
  const started = new Int32Array(new SharedArrayBuffer(4));
  const job = world.run(({ data }) => (data[0] = 1), started, { trace: join(folder, name) });
  await expect(job).rejects.toMatchObject({
    code: "ERR_MPI_ARGUMENT",
    message: expect.stringMatching(message),
  });
  expect(started[0]).toBe(0);
});

test("to the command, a bad name is wrong usage", async () => {
  const outcome = await runProgram("-n 1 --trace run", program("console.log('ran')"));
  expect(outcome).toMatchObject({ status: 2, stdout: "" });
  expect(outcome.stderr).toContain("trace is 'run'");
});

test("a job that never starts makes no file, and leaves an old one alone", async () => {
  const folder = folderWith({ "old.json": "old" });
  for (const name of ["old.json", "new.json"]) {
    const job = run(join(folder, "absent.ts"), { ranks: 1, trace: join(folder, name) });
    await expect(job).rejects.toThrow(/absent/);
  }
  expect(readdirSync(folder)).toEqual(["old.json"]);
  expect(readFileSync(join(folder, "old.json"), "utf8")).toBe("old");
});

test("in a deadlock, the calls that never returned are open", async () => {
  const trace = await failing("ERR_MPI_DEADLOCK", async ({ mpi }) => {
    mpi.barrier();
    if (mpi.rank === 0) mpi.recv(1, { tag: 5 });
    else await mpi.irecv(0);
  });
  expect(openCalls(trace)).toMatchObject([
    { name: "recv", args: { peer: "rank 1", tag: 5 } },
    { name: "await" },
  ]);
  expect(trace.ranks[0].calls.recv.count).toBe(1);
  expect(trace.ranks[0].waiting).toBeCloseTo(
    trace.ranks[0].calls.recv.time + trace.ranks[0].calls.barrier.time,
  );
});

test("a failed job keeps its calls, its error and its arguments", async () => {
  const body = ({ mpi, data }) => {
    if (mpi.rank === 0) return mpi.sendrecv(1, 1, 1);
    mpi.recv(0);
    throw new Error(data);
  };
  const trace = await failing("ERR_MPI_RANK_FAILED", body, HOSTILE, { args: [HOSTILE] });
  expect(trace).toMatchObject({ args: [HOSTILE], failure: { rank: 1 } });
  expect(trace.failure.message).toContain(HOSTILE);
  expect(openCalls(trace)).toMatchObject([{ name: "sendrecv" }]);
  expect(trace.arrows).toMatchObject([{ from: "rank 0", to: "rank 1" }]);
});

test("a job that times out in mid-loop has a trace", SLOW, async () => {
  const body = ({ mpi }) => {
    for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, mpi.allreduce(0.5));
  };
  const trace = await failing("ERR_MPI_TIMEOUT", body, undefined, { timeout: 0.2 });
  expect(trace.events.at(-1)).toMatchObject({ ph: "i", name: "ERR_MPI_TIMEOUT" });
});

test("Ctrl-C leaves a trace", SLOW, async () => {
  const path = freshPath("run.json");
  const { child, printed, ended } = startProgram(
    `-n 2 --trace ${path}`,
    program(
      "if (mpi.rank === 0) mpi.sendrecv(1, 1, 1);",
      "mpi.recv(0); console.log('ready'); setInterval(() => {}, 1000);",
    ),
  );
  await printed("ready");
  child.kill("SIGINT");
  expect((await ended).status).toBe(130);
  const trace = readTrace(path);
  expect(trace.failure.code).toBe("ERR_MPI_ABORTED");
  expect(openCalls(trace)).toMatchObject([{ name: "sendrecv" }]);
});

test(
  "a folder that goes away during the job costs the trace, and the command fails",
  SLOW,
  async () => {
    const path = freshPath("run.json");
    const source = program("console.log('ready'); for await (const _ of process.stdin);");
    const { child, printed, ended } = startProgram(`-n 1 --trace ${path}`, source, { input: null });
    await printed("ready");
    rmSync(dirname(path), { recursive: true });
    child.stdin.end();
    const { status, stderr } = await ended;
    expect([status, existsSync(path)]).toEqual([1, false]);
    expect(stderr).toContain(`warning: the trace cannot be written to ${path}`);
  },
);
