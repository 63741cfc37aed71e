import { expect, test } from "vitest";
import { AGENT_THREAD_INDEX } from "../../src/fabric/topology.js";
import { INBOX_STUB, controlBlockAddress } from "../../src/memory/layout.js";
import { folderWith, nicmpi, program, runProgram } from "../support/command.js";
import { SLOW } from "../support/tiers.js";

/** Rank 1 fails on line 2, while rank 0 waits for it and rank 2 never stops. */
function failWith(statement) {
  const source = program(
    "if (mpi.rank === 0) mpi.recv(1); else if (mpi.rank === 2) for (;;);",
    statement,
  );
  return runProgram("-n 3", source);
}

test("an error is reported once, with its class, code, cause and TypeScript lines", async () => {
  const cwd = folderWith({
    "main.ts": program(
      'import { check } from "./check.js";',
      "interface Erased {",
      "  field: number;",
      "}",
      "check(mpi.rank);",
      "mpi.barrier();",
    ),
    "check.ts": [
      'class LimitError extends RangeError { code = "E_LIMIT"; }',
      "type Erased = number;",
      "export function check(rank: Erased): void {",
      '  if (rank === 1) throw new LimitError("too: far", { cause: new TypeError("inner") });',
      "}",
    ].join("\n"),
  });
  const { status, stderr } = await nicmpi(["-n", "3", "main.ts"], { cwd });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_RANK_FAILED: rank 1 failed\nLimitError.*: too: far\n/);
  expect(stderr).toMatch(/at check \(.*check\.ts:4:\d+\)\n.*main\.ts:5:1/);
  expect(stderr).toContain("code: 'E_LIMIT'");
  expect(stderr).toContain("[cause]: TypeError: inner");
  expect(stderr.match(/too: far|nicmpi:/g)).toHaveLength(2);
  expect(stderr).not.toMatch(/rank-thread|node:internal/);
});

test("the same error on every rank is reported once", SLOW, async () => {
  const { status, stderr } = await runProgram("-n 4", program("mpi.send(1, 9);"));
  expect(status).toBe(1);
  expect(stderr.match(/the destination is 9/g)).toHaveLength(1);
  expect(stderr).toContain("ERR_MPI_ARGUMENT");
});

test.each([
  ["throw null;", /it threw null/],
  ['setTimeout(() => { throw new Error("late"); });', /Error: late\n.*main\.ts:2:/],
  ['void Promise.reject(new Error("unheard"));', /Error: unheard\n.*main\.ts:2:/],
  ["void Promise.reject({ reason: 7 });", /it threw \{ reason: 7 \}/],
  ['export default async () => { throw new Error("main"); };', /Error: main\n.*main\.ts:2:/],
  ['throw new AggregateError([Object.assign(new Error(), { code: "E_PART" })]);', /code: 'E_PART'/],
  [
    'const e = new Error("loop"); for (const key of "abcdefgh") e[key] = e; throw e;',
    /Error: loop/,
  ],
  ['throw Object.defineProperty(new Error("shy"), "x", { get() { throw 1; } });', /Error: shy/],
  ["(function deep() { deep(); })();", /Maximum call stack size exceeded/],
])("%s ends the job", SLOW, async (statement, report) => {
  const { status, stderr } = await failWith(statement);
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_RANK_FAILED: rank 1 failed/);
  expect(stderr).toMatch(report);
  expect(status).toBe(1);
});

test("a program's own handlers deal with its errors, as in Node", SLOW, async () => {
  const source = program(
    'process.on("uncaughtException", (error) => console.log("caught", error.message));',
    'process.on("unhandledRejection", (reason) => console.log("heard", reason));',
    'void Promise.reject("this"); setTimeout(() => { throw new Error("that"); });',
  );
  const stdout = "heard this\ncaught that\n";
  expect(await runProgram("-n 1", source)).toEqual({ status: 0, stdout, stderr: "" });
});

test("a crashed agent is reported", async () => {
  // A wild link at the head of the agent's inbox, which it follows when it is next woken.
  const link = controlBlockAddress(AGENT_THREAD_INDEX) + INBOX_STUB;
  const source = program(
    `new Int32Array(mpi.alloc(Int32Array, 100).buffer, ${link})[0] = -8;`,
    "mpi.recv();",
  );
  const { status, stderr } = await runProgram("-n 1", source);
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_RANK_FAILED: the agent of node 0 failed\n\w*Error/);
  expect(status).toBe(1);
});

test("an exhausted heap is reported", SLOW, async () => {
  const source = program(
    "if (mpi.rank === 1) for (let list; ; ) list = { list };",
    "mpi.barrier();",
  );
  const env = { NODE_OPTIONS: "--max-old-space-size=64" };
  const { status, stderr } = await runProgram("-n 2", source, { env });
  expect(stderr).toMatch(
    /^nicmpi: ERR_MPI_RANK_FAILED: rank 1 died: .*heap is full.*max-old-space/,
  );
  expect(status).toBe(1);
});
