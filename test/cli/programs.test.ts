import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import * as exported from "../../dist/index.js";
import { folderWith, nicmpi, program, runProgram } from "../support/command.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

const imports =
  'import { mpi } from "nicmpi"; import twice from "twice"; import { base } from "./lib/base.js";';
const requires =
  'const { mpi } = require("nicmpi"), twice = require("twice"), { base } = require("./lib/base.js");';
const body = (type) =>
  `const n${type} = mpi.allreduce(twice(base)); if (mpi.rank === 0) console.log(n);`;

sampled(test).each(
  [
    ["main.ts", imports + body(": number")],
    ["main.mts", imports + body(": number")],
    ["main.cts", requires + body(": number")],
    ["main.js", requires + body("")],
    ["main.mjs", imports + body("")],
    ["main.cjs", requires + body("")],
  ],
  rowsAt(0),
)("%s finds its own files and packages, in a project without nicmpi", async (name, source) => {
  const folder = folderWith({
    [`mön projet/${name}`]: source,
    "mön projet/lib/base.ts": "export const base: number = 3;",
    "mön projet/node_modules/twice/index.js": "module.exports = (n) => 2 * n;",
  });
  const ending = await nicmpi(["-n", "2", `mön projet/${name}`], { cwd: folder });
  expect(ending).toEqual({ status: 0, stdout: "12\n", stderr: "" });
});

test("a program can import every value that the package exports", SLOW, async () => {
  const names = Object.keys(exported).join();
  const source = `import { ${names} } from "nicmpi"; console.log([${names}].includes(undefined));`;
  expect(await runProgram("-n 1", source)).toEqual({ status: 0, stdout: "false\n", stderr: "" });
});

test("a byte-order mark, a shebang and CRLF leave the lines as they are", SLOW, async () => {
  const source = '\uFEFF#!/usr/bin/env nicmpi\r\nconsole.log("é");\r\nthrow new Error();\r\n';
  const { stdout, stderr } = await runProgram("-n 1", source);
  expect(stdout).toBe("é\n");
  expect(stderr).toContain("main.ts:3:7");
});

test("a program in a legacy code page gets one warning", SLOW, async () => {
  const { status, stderr } = await runProgram("-n 2", Buffer.from('\nvoid "café";', "latin1"));
  expect(stderr).toMatch(/^nicmpi: warning: .*main\.ts:2 is not UTF-8.*\n$/);
  expect(status).toBe(0);
});

test("a missing program is reported once, as wrong usage", SLOW, async () => {
  const { status, stderr } = await nicmpi(["-n", "1024", "absent.ts"]);
  expect(stderr).toMatch(
    /^nicmpi: ERR_MPI_ARGUMENT: cannot run .*absent\.ts: there is no such file\n$/,
  );
  expect(status).toBe(2);
});

sampled(test).each(
  [
    ["const x = ;", /main\.ts:2:11: Unexpected ";"/g],
    ['import "./absent.js";', /main\.ts:2:8: Could not resolve/g],
  ],
  rowsAt(0),
)("%s is reported once, with its line", async (statement, report) => {
  const { status, stderr } = await runProgram("-n 4", program("", statement));
  expect(stderr.match(report)).toHaveLength(1);
  expect(status).toBe(1);
});

test("a failed job leaves no compiled files behind", SLOW, async () => {
  const TMPDIR = folderWith();
  const { status } = await runProgram("-n 1", program("mpi.abort(9);"), { env: { TMPDIR } });
  expect(status).toBe(9);
  expect(readdirSync(TMPDIR)).toEqual([]);
});
