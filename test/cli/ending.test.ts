import { expect, test } from "vitest";
import { linesOf, program, runProgram } from "../support/command.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

sampled(test).each(
  [
    ["process.exit(3);", 3, /^nicmpi: ERR_MPI_RANK_FAILED: rank 1 exited with status 3\n$/],
    ["process.exitCode = 4;", 4, /^nicmpi: ERR_MPI_RANK_FAILED: rank 1 exited with status 4\n$/],
    ["process.exit(256);", 1, /rank 1 exited with status 256/],
    [
      'mpi.abort(7, "no input");',
      7,
      /^nicmpi: ERR_MPI_ABORTED: rank 1 .*: no input\n.*main\.ts:2:/,
    ],
    ["mpi.abort();", 1, /rank 1 aborted the job with status 1/],
  ],
  rowsAt(3),
)("%s ends the job with status %i", async (statement, expected, report) => {
  const source = program(
    "if (mpi.rank === 0) mpi.recv(1); else if (mpi.rank === 2) for (;;);",
    statement,
  );
  const { status, stderr } = await runProgram("-n 3", source);
  expect(stderr).toMatch(report);
  expect(status).toBe(expected);
});

test("process.exit(0) finishes only its rank, whose messages still arrive", SLOW, async () => {
  const source = program(
    "if (mpi.rank === 0) {",
    '  process.on("exit", () => console.log("exit"));',
    "  setInterval(() => undefined, 1000);",
    '  mpi.send("last words", 1);',
    '  try { process.exit(0); } finally { console.log("unreachable"); }',
    "}",
    "console.log(mpi.recv(0));",
  );
  const { status, stdout, stderr } = await runProgram("-n 2", source);
  expect(linesOf(stdout).sort()).toEqual(["exit", "last words"]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
});

test(
  "a rank ends after its default export, its timers, and its beforeExit listeners' work",
  SLOW,
  async () => {
    const source = program(
      "const say = (word) => mpi.rank === 0 && console.log(word);",
      'process.on("beforeExit", () => setTimeout(() => say(`beforeExit ${mpi.allreduce(1)}`)));',
      'process.on("exit", () => say("exit"));',
      "export default async () => {",
      "  await mpi.ibarrier();",
      '  setTimeout(() => say("timer"));',
      "};",
    );
    const stdout = "timer\nbeforeExit 2\nexit\n";
    expect(await runProgram("-n 2", source)).toEqual({ status: 0, stdout, stderr: "" });
  },
);

test("messages never received and requests never finished get a warning", async () => {
  const source = program(
    "if (mpi.rank === 0) mpi.send(new Int32Array(3), 1, { tag: 5 });",
    "if (mpi.rank === 2) mpi.irecv(0, { tag: 6 });",
  );
  const { status, stderr } = await runProgram("-n 3", source);
  expect(linesOf(stderr)).toEqual([
    expect.stringMatching(/^nicmpi: warning: rank 1 never received 1 message: .*rank 0 with tag 5/),
    expect.stringMatching(/^nicmpi: warning: rank 2 never finished 1 request: irecv\(tag 6\)/),
  ]);
  expect(status).toBe(0);
});
