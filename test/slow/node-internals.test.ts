import { join } from "node:path";
import { expect, test } from "vitest";
import { PATCHED_FS, PATCHED_FS_PROMISES } from "../../src/launch/node-compat/check-internals.js";
import { folderWith, program, runProgram } from "../support/command.js";

const SUM = program("mpi.barrier();", "if (mpi.rank === 0) console.log(mpi.size);");

/** Runs a program on two ranks, after `code` has run in every thread. */
function runAfter(code, source = SUM) {
  const preload = join(folderWith({ "preload.cjs": code }), "preload.cjs");
  return runProgram("-n 2", source, { env: { NODE_OPTIONS: `--require "${preload}"` } });
}

test.each([
  ["process._getActiveHandles", "delete process._getActiveHandles"],
  ["process.setSourceMapsEnabled", "delete process.setSourceMapsEnabled"],
  ["module.SourceMap#findEntry", 'delete require("node:module").SourceMap'],
  ["fs.cpSync", 'delete require("node:fs").cpSync'],
  ["a replaceable process.exit", 'Object.defineProperty(process, "exit", { writable: false })'],
  [
    "a replaceable process.stdin",
    'Object.defineProperty(process, "stdin", { configurable: false })',
  ],
])("the command reports the lack of %s in one line", async (name, code) => {
  const { status, stdout, stderr } = await runAfter(code);
  expect(stderr).toMatch(/^nicmpi: ERR_MPI_RANK_FAILED: .*\n$/);
  expect(stderr).toContain(`Node ${process.versions.node}`);
  expect(stderr).toContain(`: ${name}. Use another`);
  expect(stdout).toBe("");
  expect([1, 2]).toContain(status);
});

test.each([
  ["process._tickCallback", "delete process._tickCallback"],
  ["WASI", 'process.emitWarning = () => {}; delete require("node:wasi").WASI'],
])("a job runs without %s", async (_, code) => {
  expect(await runAfter(code)).toEqual({ status: 0, stdout: "2\n", stderr: "" });
});

test("the check lists exactly the functions of fs that a rank replaces", async () => {
  const { stdout } = await runAfter(
    'const fs = require("node:fs"); globalThis.before = [fs, fs.promises].map((o) => [o, { ...o }]);',
    program(
      "const changed = ([now, old]) => Object.keys(old).filter((key) => now[key] !== old[key]);",
      "if (mpi.rank === 1) console.log(JSON.stringify(before.map((pair) => changed(pair).sort())));",
    ),
  );
  expect(JSON.parse(stdout)).toEqual([PATCHED_FS.toSorted(), PATCHED_FS_PROMISES.toSorted()]);
});
