import { expect, test } from "vitest";
import { linesOf, program, runInShell, runProgram, startProgram } from "../support/command.js";
import { SLOW } from "../support/tiers.js";

test("lines stay whole, and in each rank's order, through a slow pipe", SLOW, async () => {
  const source = program(
    "for (let i = 0; i < 40; i++) {",
    "  process.stdout.write(`${mpi.rank} ${i} `);",
    "  console.log(String(mpi.rank).repeat(i % 10 === 0 ? 70_000 : 50));",
    "}",
  );
  // The shell's `read` takes one byte from a pipe at a time.
  const slowReader = 'while IFS= read -r line; do echo "$line"; done';
  const { status, stdout } = await runInShell(`nicmpi -n 3 main.ts | ${slowReader}`, source);
  const lines = linesOf(stdout);
  expect(lines).toHaveLength(120);
  for (const rank of "012") {
    const lineOf = (_, i) => `${rank} ${i} ${rank.repeat(i % 10 === 0 ? 70_000 : 50)}`;
    expect(lines.filter((line) => line[0] === rank)).toEqual(Array.from({ length: 40 }, lineOf));
  }
  expect(status).toBe(0);
});

test("lines come out in order across a barrier, on either stream", SLOW, async () => {
  const source = program(
    "for (let i = 0; i < 200; i++) {",
    '  if (i % mpi.size === mpi.rank) console[i % 3 ? "log" : "error"](i);',
    "  mpi.barrier();",
    "}",
  );
  const { stdout } = await runInShell("nicmpi -n 4 --nodes 2 main.ts 2>&1", source);
  expect(linesOf(stdout).map(Number)).toEqual([...Array(200).keys()]);
});

test("output survives a crash, an unfinished line included", async () => {
  const source = program(
    'if (mpi.rank === 0) process.stdout.write("whole\\nhalf");',
    "mpi.barrier();",
    'if (mpi.rank === 1) throw new Error("crash");',
    "for (;;);",
  );
  const { stdout } = await runInShell("nicmpi -n 2 main.ts 2>&1", source);
  expect(stdout).toMatch(/^whole\nhalf\nnicmpi: ERR_MPI_RANK_FAILED/);
});

test("text with no newline appears while its rank is busy", SLOW, async () => {
  const source = program('process.stdout.write("working... "); for (;;);');
  const { child, printed, ended } = startProgram("-n 1", source);
  await printed("working... ");
  child.kill("SIGINT");
  expect((await ended).stdout).toBe("working... ");
});

test("--tag-output prefixes each line with its rank", async () => {
  const source = program('console.log("a\\nb"); process.stderr.write("c"); console.error("d");');
  const { stdout, stderr } = await runProgram("-n 2 --tag-output", source);
  expect(linesOf(stdout).sort()).toEqual(["[0] a", "[0] b", "[1] a", "[1] b"]);
  expect(linesOf(stderr).sort()).toEqual(["[0] cd", "[1] cd"]);
});

test("| head ends an endless job quietly", SLOW, async () => {
  const ending = await runInShell("nicmpi -n 2 main.ts | head -2", 'for (;;) console.log("y");');
  expect(ending).toEqual({ status: 0, stdout: "y\ny\n", stderr: "" });
});

test("a stalled standard output holds up neither standard error nor a failure", SLOW, async () => {
  const source = program(
    'import fs from "node:fs";',
    'if (mpi.rank === 0) console.log("x".repeat(2 ** 22));',
    'while (!fs.existsSync("stalled"));',
    'console.error("before"); throw new Error("boom");',
  );
  // The reader takes one byte, and no more until the report has come.
  const reader = "read -rn1; touch stalled; grep -m1 -B9 boom errors; cat >/dev/null";
  const script = `mkfifo errors; exec 3<>errors; nicmpi -n 2 main.ts 2>errors | { ${reader}; }`;
  const { status, stdout } = await runInShell(script, source);
  expect(stdout).toBe("before\nnicmpi: ERR_MPI_RANK_FAILED: rank 1 failed\nError: boom\n");
  expect(status).toBe(1);
});

test("long lines stay whole when both streams share a pipe", SLOW, async () => {
  const source = program(
    "const print = mpi.rank === 0 ? console.log : console.error;",
    "for (let i = 0; i < 20; i++) { mpi.barrier(); print(String(mpi.rank).repeat(200_000)); }",
  );
  const { stdout } = await runInShell("nicmpi -n 2 main.ts 2>&1 | cat", source);
  const shapes = linesOf(stdout).map((line) => [line.length, new Set(line).size]);
  expect(shapes).toEqual(Array(40).fill([200_000, 1]));
});
