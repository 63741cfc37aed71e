import { expect, test } from "vitest";
import { program, runInShell } from "../support/command.js";

const ADVICE = /limit on open files \(ulimit -n/;

test("under each low limit, a job either runs or says in one line what to raise", async () => {
  const statuses = new Set();
  for (let limit = 24; limit <= 64; limit += 4) {
    const script = `ulimit -n ${limit}; nicmpi -n 2 main.ts`;
    const { status, stderr } = await runInShell(script, program("mpi.barrier();"));
    expect(stderr).toMatch(status === 0 ? /^$/ : /^nicmpi: ERR_MPI_NO_MEMORY: .*ulimit -n.*\n$/);
    statuses.add(status);
  }
  expect([...statuses]).toEqual([1, 0]);
});

test.each([
  ["the program's own file", 0, 'fs.readFileSync("main.ts")'],
  ["an ordinary file", 1, 'mpi.openFile("main.ts")'],
  ["a checkpoint", 0, "mpi.checkpoint(1)"],
  ...[0, 2, 4, 5].map((left) => [
    "a striped file",
    left,
    'mpi.openFile("f", "w", { striped: true })',
  ]),
])("a job that has no descriptors for %s (%i left) says what to raise", async (_, left, call) => {
  const source = program(
    'import fs from "node:fs";',
    "mpi.barrier();",
    "const taken = [];",
    'try { while (mpi.rank === 0) taken.push(fs.openSync("main.ts")); } catch {}',
    `for (const descriptor of taken.slice(0, ${left})) fs.closeSync(descriptor);`,
    "mpi.barrier();",
    call,
  );
  const script = "ulimit -n 128; nicmpi -n 2 --checkpoint-dir saved main.ts";
  const { status, stderr } = await runInShell(script, source);
  expect(stderr).toMatch(ADVICE);
  expect(status).toBe(1);
});
