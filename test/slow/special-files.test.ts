import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { freshPath } from "../semantics/files/support.js";
import { program, ROOT, runInShell } from "../support/command.js";
import { launcherOf } from "../support/launchers.js";
import { useWorld } from "../support/worlds.js";

/** For each argument, prints what the ranks read there or why they could not, with no repeats. */
const READER = program(
  'for (const [path, mode] of process.argv.slice(2).map((word) => word.split(":"))) {',
  "  let seen;",
  "  try {",
  "    const file = mpi.openFile(path, mode);",
  "    const bytes = Buffer.alloc(file.size());",
  "    file.readAt(bytes, 0);",
  "    seen = String(bytes);",
  "  } catch (error) { seen = error.message; }",
  "  const all = new Set(mpi.allgather(seen));",
  '  if (mpi.rank === 0) console.log([...all].join(" | "));',
  "}",
);

describe.runIf(existsSync("/proc/self/fd"))("paths that are no ordinary file's name", () => {
  const world = useWorld({ ranks: 3, nodes: 2 });
  const names = "/dev/stdin /dev/fd/0 /proc/self/fd/0 link";
  const read = (command) =>
    runInShell(`ln -s /dev/stdin link; printf text > book; ${command}`, READER);

  test("every rank sees all of a file that is standard input, by any name", async () => {
    expect((await read(`nicmpi -n 3 main.ts ${names} < book`)).stdout).toBe("text\n".repeat(4));
  });

  test.each([
    ["a pipe", `cat book | nicmpi -n 3 main.ts ${names} <(cat book)`, 5],
    ["a socket", `nicmpi -n 3 main.ts ${names}`, 4],
    ["a terminal", "nicmpi -n 3 main.ts /dev/ptmx", 1],
  ])("%s is refused on every rank", async (_, command, count) => {
    const refusals = new RegExp(
      `^(openFile on rank 0: [^|\n]* has no offsets[^|\n]*\n){${count}}$`,
    );
    expect((await read(command)).stdout).toMatch(refusals);
  });

  test("a file that hides its size is never taken for an empty one", () =>
    world.run(({ mpi, assert, data }) => {
      const refusal = { code: "ERR_MPI_IO", message: /has no size/ };
      const one = new Uint8Array(1);
      const target = mpi.openFile(data, "w");
      for (const path of ["/proc/version", "/dev/zero", "/sys/devices/system/cpu/online"]) {
        const file = mpi.openFile(path);
        assert.equal(file.readAt(one, 0), 1);
        assert.throws(() => file.size(), refusal);
        assert.throws(() => file.readList(one, [{ byteOffset: 0, byteLength: 1 }]), refusal);
        assert.throws(() => file.copyTo(`${data}-copy`), refusal);
        assert.throws(() => target.copyFrom(path), refusal);
        file.close();
      }
      assert.equal(mpi.openFile("/dev/null").size(), 0);
    }, freshPath()));

  test("copyFrom reads standard input on any rank, and copyTo adds to standard output", async () => {
    const source = program(
      "const alone = mpi.split(mpi.rank);",
      "if (mpi.rank === 1) {",
      '  const file = alone.openFile("copy", "w");',
      '  file.copyFrom("/dev/stdin");',
      '  console.log("before"); file.copyTo("/dev/stdout"); console.log("after");',
      "}",
    );
    const script = "echo text > book; nicmpi -n 2 main.ts < book > out; cat out";
    expect((await runInShell(script, source)).stdout).toBe("before\ntext\nafter\n");
  });

  test("word-count.ts counts all of its input, or says once why it cannot", async () => {
    const count = `nicmpi -n 3 ${join(ROOT, "examples/word-count.ts")}`;
    const script = `echo a b a b a b > book; ${count} /dev/stdin < book; ${count} /proc/version`;
    expect(await runInShell(script, "")).toEqual({
      status: 1,
      stdout: "6 words, 2 different\n3\ta\n3\tb\n",
      stderr: expect.stringMatching(/^lines on rank 0: .*has no size.*\n(nicmpi: .*\n)?$/),
    });
  });

  const mpirun = launcherOf("Open MPI");
  test.runIf(mpirun)("processes that find different files at one path are told so", async () => {
    // Descriptors 7 to 9 lead each process to files of its own.
    const each =
      'r=$OMPI_COMM_WORLD_RANK; printf text > same$r; printf "text$r" > other$r; seq $r > long$r; ' +
      'exec "$NODE" "$CLI" -n 2 main.ts "$@" 7< same$r 8< other$r 9< long$r';
    const paths = "/dev/stdin /dev/fd/7 /dev/fd/8 /dev/fd/9 /dev/fd/9:w /dev/null:w book";
    const { stdout } = await read(`${mpirun.join(" ")} -n 2 bash -c '${each}' - ${paths} < book`);
    const mismatch = expect.stringMatching(/^ranks disagree on the file: [^|]*$/);
    const pipe = expect.stringMatching(/^openFile on rank 0: [^|]*has no offsets[^|]*$/);
    expect(stdout.split("\n")).toEqual([
      pipe,
      "text",
      mismatch,
      mismatch,
      mismatch,
      "",
      "text",
      "",
    ]);
  });
});
