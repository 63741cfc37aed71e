import { expect, test } from "vitest";
import { program, rowsOf, runProgram } from "../support/command.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

async function deadlockOf(flags, ...lines) {
  const { status, stderr } = await runProgram(flags, program(...lines));
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_DEADLOCK: /);
  expect(status).toBe(1);
  const [heading, ...rows] = rowsOf(stderr);
  expect(heading).toEqual(["rank", "waits in", "for", "at"]);
  return rows;
}

test("blocked ranks are listed with their calls, peers and lines", async () => {
  const rows = await deadlockOf(
    "-n 5 --nodes 2",
    "if (mpi.rank === 0) mpi.recv(4, { tag: 7 });",
    'else if (mpi.rank === 4) mpi.ssend("x", 0, { tag: 8 });',
    "else mpi.barrier();",
  );
  expect(rows).toEqual([
    ["0", "recv(tag 7)", "rank 4", "main.ts:1"],
    ["1-3", "barrier()", "ranks 0, 4", "main.ts:3"],
    ["4", expect.stringMatching(/^ssend\(.*tag 8/), "rank 0", "main.ts:2"],
  ]);
});

test("calls on records, pairs and exact sums are named as they were made", SLOW, async () => {
  const rows = await deadlockOf(
    "-n 5",
    "const [a, b, c, d] = [0, 1, 2, 3].map(() => mpi.dup());",
    "const pairs = { value: new Float32Array(3), index: new Int32Array(3) };",
    "if (mpi.rank === 0) a.exactSum(1);",
    "if (mpi.rank === 1) b.iexactSum(1).wait();",
    "if (mpi.rank === 2) c.allgatherv(pairs);",
    'if (mpi.rank === 3) d.allreduce(pairs, "minloc");',
    "mpi.recv(0);",
  );
  expect(rows.slice(0, 4).map(([, call]) => call)).toEqual([
    "exactSum()",
    expect.stringContaining("iexactSum()"),
    "allgatherv(a record)",
    'allreduce({ value: Float32Array(3), index: Int32Array(3) }, "minloc")',
  ]);
});

test("a ring folds into one row", SLOW, async () => {
  const rows = await deadlockOf("-n 6", "mpi.recv((mpi.rank + 1) % mpi.size);");
  expect(rows).toEqual([["0-5", "recv(any tag)", "its rank + 1", "main.ts:1"]]);
});

test("ranks that have only a request to await count as blocked", SLOW, async () => {
  const rows = await deadlockOf(
    "-n 3",
    "if (mpi.rank === 0) await mpi.irecv(1);",
    "if (mpi.rank === 1) void mpi.irecv(2).then(console.log);",
    "if (mpi.rank === 2) await mpi.ibarrier();",
  );
  expect(rows).toEqual([
    ["0", expect.stringContaining("irecv"), "rank 1"],
    ["1", expect.stringContaining("irecv"), "rank 2"],
    ["2", expect.stringContaining("barrier"), "ranks 0-1"],
  ]);
});

test("ranks that finished or exited while others wait for them are named", SLOW, async () => {
  const rows = await deadlockOf(
    "-n 4",
    "if (mpi.rank === 3) process.exit(0);",
    "if (mpi.rank < 2) mpi.allreduce(1);",
  );
  expect(rows).toEqual([
    ["0-1", expect.stringMatching(/^allreduce/), "ranks 2-3", "main.ts:2"],
    ["2-3", "(finished)"],
  ]);
});

test("a promise that can never settle is reported", SLOW, async () => {
  const source = program("if (mpi.rank === 1) await new Promise(() => undefined);");
  const { status, stderr } = await runProgram("-n 2", source);
  expect(stderr).toMatch(
    /ERR_MPI_DEADLOCK: rank 1 awaits a promise that nothing is left to settle/,
  );
  expect(status).toBe(1);
});

// The delay is the subject here: it spans several of the launcher's checks for a deadlock.
const DELAY_MS = 600;

sampled(test.concurrent).for(
  [
    ["computes", `for (const end = Date.now() + ${DELAY_MS}; Date.now() < end; );`],
    ["sleeps", `Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${DELAY_MS});`],
    ["awaits a timer", `await new Promise((resolve) => setTimeout(resolve, ${DELAY_MS}));`],
    [
      "awaits I/O",
      `await new Promise((resolve) => execFile("sleep", ["${DELAY_MS / 1000}"], resolve));`,
    ],
    [
      "awaits a request that its timer will bring about",
      `setTimeout(() => mpi.send(0, 0), ${DELAY_MS}); await mpi.irecv(0);`,
    ],
  ],
  rowsAt(2),
)("there is no alarm while a rank %s", async ([, statement], { expect }) => {
  const source = program(
    'import { execFile } from "node:child_process";',
    "mpi.barrier();",
    `if (mpi.rank === 0) { ${statement} mpi.send(0, 1); mpi.send(0, 2); }`,
    "if (mpi.rank === 1) mpi.recv(0);",
    "if (mpi.rank === 2) await mpi.irecv(0);",
  );
  expect(await runProgram("-n 4", source)).toEqual({ status: 0, stdout: "", stderr: "" });
});
