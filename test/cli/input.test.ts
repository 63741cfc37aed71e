import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { linesOf, program, runInShell, runProgram, startProgram } from "../support/command.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

const sha1 = (bytes) => createHash("sha1").update(bytes).digest("hex");
/** Every byte value, in no pattern that a lost or repeated chunk could preserve. */
const input = createHash("shake128", { outputLength: 5_000_003 }).update("seed").digest();

function printDigest(expression) {
  return program(
    'import { createHash } from "node:crypto"; import fs from "node:fs";',
    `console.log(mpi.rank, createHash("sha1").update(${expression}).digest("hex"));`,
  );
}

const digests = [`0 ${sha1(input)}`, `1 ${sha1("")}`];

sampled(test).each(
  ["fs.readFileSync(0)", "Buffer.concat(await process.stdin.toArray())"],
  rowsAt(0),
)("%s gives rank 0 every byte, and the others the end", async (expression) => {
  const { stdout } = await runProgram("-n 2", printDigest(expression), { input });
  expect(linesOf(stdout).sort()).toEqual(digests);
});

test("standard input may be a file", SLOW, async () => {
  const source = printDigest('await fs.promises.readFile("/dev/stdin")');
  const { stdout } = await runInShell("cat > data; nicmpi -n 2 main.ts < data", source, { input });
  expect(linesOf(stdout).sort()).toEqual(digests);
});

test.each([
  'await (await fs.promises.open("/dev/stdin")).readFile("utf8")',
  'fs.readFileSync(fs.openSync("/dev/fd/0", "r"), "utf8")',
  'fs.readFileSync(await promisify(fs.open)("/dev/stdin"), "utf8")',
])("%s leaves the input to rank 0, though it reads last", SLOW, async (expression) => {
  const source = program(
    'import fs from "node:fs"; import { promisify } from "node:util";',
    "if (mpi.rank === 0) mpi.barrier();",
    `console.log(mpi.rank, [${expression}]);`,
    "if (mpi.rank === 1) mpi.barrier();",
  );
  const { stdout } = await runInShell("printf data | nicmpi -n 2 main.ts", source);
  expect(stdout).toBe("1 [ '' ]\n0 [ 'data' ]\n");
});

test(
  "a prompt appears before its answer, and the job ends with its input still open",
  SLOW,
  async () => {
    const source = program(
      'import { createInterface } from "readline/promises";',
      "const terminal = mpi.rank === 0 ? createInterface(process.stdin, process.stdout) : undefined;",
      'const name = mpi.bcast(await terminal?.question("Name? "));',
      "terminal?.close();",
      "if (mpi.rank === 1) console.log(`Hello, ${name}`);",
    );
    const { child, printed, ended } = startProgram("-n 2", source, { input: null });
    await printed("Name? ");
    child.stdin.write("Zoë\n");
    expect(await ended).toEqual({ status: 0, stdout: "Name? \nHello, Zoë\n", stderr: "" });
  },
);

test("a failure ends a job whose rank 0 waits for input", SLOW, async () => {
  const source = program(
    'import fs from "node:fs"; mpi.barrier();',
    "if (mpi.rank === 0) fs.readFileSync(0); else process.exit(5);",
  );
  expect((await runProgram("-n 2", source, { input: null })).status).toBe(5);
});
