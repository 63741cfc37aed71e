import { expect, test } from "vitest";
import { program, rowsOf, runProgram, startProgram } from "../support/command.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

// The probes show that the others are inside their last call. Leaving a barrier would not.
const endless = program(
  "if (mpi.rank === 0) for (const rank of [1, 2]) mpi.probe(rank);",
  'if (mpi.rank === 0) { console.log("ready"); for (;;); }',
  "mpi.ssend(null, 0, { tag: 1 });",
);

const rankStatus = [
  ["0", "(running, not waiting in MPI)"],
  ["1-2", "ssend(a value, tag 1)", "rank 0", "main.ts:3"],
];

sampled(test).each(
  [
    ["SIGINT", 130],
    ["SIGTERM", 143],
  ],
  rowsAt(0),
)("%s prints where each rank is, and stops with %i", async (signal, expected) => {
  const { child, printed, ended } = startProgram("-n 3", endless);
  await printed("ready");
  child.kill(signal);
  const { status, stderr } = await ended;
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_ABORTED: /);
  expect(rowsOf(stderr).slice(1)).toEqual(rankStatus);
  expect(status).toBe(expected);
});

test("a rank that polls for ever is shown with its request and its line", async () => {
  const source = program(
    "const request = mpi.rank === 0 ? mpi.irecv(1, { tag: 3 }) : undefined;",
    'if (mpi.rank === 0) for (mpi.recv(1, { tag: 1 }), console.log("ready"); !request.test(); );',
    "for (mpi.send(0, 0, { tag: 1 }); !mpi.iprobe(0, { tag: 4 }); );",
  );
  const { child, printed, ended } = startProgram("-n 2", source);
  await printed("ready");
  child.kill("SIGINT");
  expect(rowsOf((await ended).stderr).slice(1)).toEqual([
    ["0", "test irecv(tag 3)", "rank 1", "main.ts:2"],
    ["1", "iprobe(tag 4)", "rank 0", "main.ts:3"],
  ]);
});

test("--timeout prints where each rank is, and stops", SLOW, async () => {
  const { status, stderr } = await runProgram("-n 3 --timeout 1.5", endless);
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_TIMEOUT: the job did not finish within 1.5 s/);
  expect(rowsOf(stderr).slice(1)).toEqual(rankStatus);
  expect(status).toBe(1);
});

test("--timeout gives a rejection that a blocked rank has left unhandled", SLOW, async () => {
  const source = program("if (mpi.rank === 0) for (;;);", "void Promise.reject(7); mpi.recv(0);");
  const { stderr } = await runProgram("-n 2 --timeout 1.5", source);
  expect(stderr).toMatch(/ERR_MPI_TIMEOUT.*\nrank 1 blocked with a rejection .*:\n7\n$/s);
});

test("a rank stuck in a system call cannot keep a stopped job alive", SLOW, async () => {
  const source = program(
    'import { execSync } from "node:child_process";',
    // `cat` lasts until the command has ended, and its input with it.
    'execSync("echo ready; cat", { stdio: "inherit" });',
  );
  const { child, printed, ended } = startProgram("-n 1", source, { input: null });
  await printed("ready");
  child.kill("SIGTERM");
  const { status, stderr } = await ended;
  expect(stderr).toMatch(/ERR_MPI_ABORTED.*\nnicmpi: a rank is stuck in a system call/s);
  expect(status).toBe("SIGKILL");
});
