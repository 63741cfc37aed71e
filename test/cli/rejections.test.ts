// A rank that blocks never yields, so Node alone would not report what it has left unhandled.
import { expect, test } from "vitest";
import { program, runProgram } from "../support/command.js";
import { SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const FAIL = 'async function fail() { throw new Error("real cause"); }';
const REPORT = /rank 0 blocked with a rejection unhandled.*\nError: real cause\n.*main\.ts:1:/;

function deadlockAfter(statement) {
  const source = program(FAIL, `if (mpi.rank === 0) { ${statement} }`, "mpi.recv(1 - mpi.rank);");
  return runProgram("-n 2", source);
}

test.each([
  "",
  'process.on("unhandledRejection", () => console.log("heard"));',
  'process.nextTick(() => { throw new Error("other"); });',
  "process.nextTick(() => process.exit(3));",
  "const request = mpi.irecv(1); process.nextTick(() => request.wait());",
])("a deadlock's report gives the rejection: %s", SLOW, async (statement) => {
  const { status, stdout, stderr } = await deadlockAfter(`fail(); ${statement}`);
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_DEADLOCK: .*\n.*\n +0 +recv.*main\.ts:3\n/);
  expect(stderr).toMatch(REPORT);
  expect({ status, stdout }).toEqual({ status: 1, stdout: "" });
});

test.each(["fail().catch(() => undefined);", "process.nextTick(async () => mpi.send(1, 1));"])(
  "%s is not blamed",
  SLOW,
  async (statement) => {
    const { stderr } = await deadlockAfter(statement);
    expect(stderr).toContain("ERR_MPI_DEADLOCK");
    expect(stderr).not.toContain("rejection");
  },
);

const world = useWorld({ ranks: 2 });

test("a rank may await its rejection after it has blocked", async () => {
  const results = await world.run(({ mpi }) => {
    const failure = Promise.reject("late");
    mpi.barrier();
    return failure.catch((reason) => reason);
  });
  expect(results).toEqual(["late", "late"]);
});

test("ranks with the same rejection share a paragraph", async () => {
  const job = world.run(({ mpi }) => {
    void Promise.reject({ reason: 7 });
    mpi.recv();
  });
  await expect(job).rejects.toThrow(/ranks 0-1 blocked with a rejection .*\n\{ reason: 7 \}$/);
});
