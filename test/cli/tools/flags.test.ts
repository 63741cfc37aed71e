import { mkdirSync, readdirSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import util from "node:util";
import { Command } from "commander";
import { describe, expect, test } from "vitest";
import { parseEnv } from "../../../src/cli/env-file.js";
import { spellOut } from "../../../src/cli/words.js";
import { folderWith, linesOf, program } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { command, matchesIn, read } from "./support.js";

test.runIf(util.parseEnv)("an env file means what it does to Node", () => {
  const text = [
    "# A=comment",
    "A=plain words # note",
    'export B = "x\\ny # z"',
    "C='a",
    "b'",
    "",
    "D=`'q'`",
    "E=",
    "F=a=b",
    "F=again\r",
    "G=last",
  ].join("\n");
  const variables = new Map(Object.entries(util.parseEnv(text)));
  expect(parseEnv(text)).toEqual({ variables, faultyLines: [] });
});

test("--inspect without an address does not take the program's name for one", () => {
  const words = spellOut(["--inspect", "--inspect-brk", "main.ts", "--inspect"], new Command());
  expect(words).toEqual(["--inspect=9229", "--inspect-brk=9229", "main.ts", "--inspect"]);
});

describe("the tools' flags", SLOW, () => {
  test("--env-file yields to later files and to the environment", async () => {
    const cwd = folderWith({
      "a.env": "\uFEFFA=é\r\nB=first\r\nC=file\r\nNICMPI_CORES=2",
      "b.env": Buffer.from("\uFEFFB=second", "utf16le"),
      "main.ts": "const { A, B, C } = process.env; console.log(A, B, C);",
    });
    const env = { C: "given", NICMPI_CORES: undefined };
    const { stdout } = await command(cwd, "--env-file a.env --env-file=b.env main.ts", env).ended;
    expect(stdout).toBe("é second given\n".repeat(2));
  });

  test("a missing env file is named, by nicmpi or already by Node", async () => {
    const ended = await command(folderWith({ "main.ts": "" }), "--env-file none.env main.ts").ended;
    expect([2, 9]).toContain(ended.status);
    expect(ended.stderr).toMatch(/none\.env: (not found|ENOENT)/);
  });

  test("--env-file warns of each faulty line, and keeps the lines around it", async () => {
    const cwd = folderWith({
      ".env": 'A=1\rB: secret\r\rC="2\r" secret\rD=3',
      "main.ts": "const { A, B, C, D } = process.env; console.log(JSON.stringify([A, B, C, D]));",
    });
    const { stdout, stderr } = await command(cwd, "-n 1 --env-file .env main.ts").ended;
    expect(JSON.parse(stdout)).toEqual(["1", null, "2\n", "3"]);
    expect(stderr).toMatch(/^.*\.env:2 has text.*\n.*\.env:5 has text.*\n$/);
    expect(stderr).not.toContain("secret");
  });

  test("--output-dir takes every kind of write, over a restart, and no report", async () => {
    const cwd = folderWith({
      "logs/rank-0.out": "an earlier job's output",
      "main.ts": program(
        'import fs from "node:fs";',
        'console.log("log", mpi.rank); fs.writeSync(1, "fd\\n");',
        'await fs.promises.writeFile("/dev/stdout", "path\\n");',
        'process.stderr.write("open"); mpi.barrier(); throw new Error("boom");',
      ),
    });
    const words = "-n 2 --tag-output --restarts 1 --output-dir logs main.ts";
    const { status, stdout, stderr } = await command(cwd, words).ended;
    expect({ status, stdout }).toEqual({ status: 1, stdout: "" });
    expect(stderr).toContain("Error: boom");
    expect(readdirSync(join(cwd, "logs"))).toHaveLength(4);
    for (const rank of [0, 1]) {
      expect(read(cwd, `logs/rank-${rank}.out`)).toBe(
        `[${rank}] log ${rank}\nfd\npath\n`.repeat(2),
      );
      expect(read(cwd, `logs/rank-${rank}.err`)).toBe(`[${rank}] open`.repeat(2));
    }
  });

  test.runIf(process.platform === "linux")("--output-dir reports a full disk", async () => {
    const cwd = folderWith({ "main.ts": "console.log(1);" });
    mkdirSync(join(cwd, "logs"));
    symlinkSync("/dev/full", join(cwd, "logs/rank-1.out"));
    const { status, stderr } = await command(cwd, "-n 2 --output-dir logs main.ts").ended;
    expect(status).toBe(1);
    expect(stderr).toMatch(/standard output is incomplete.*ENOSPC/);
  });

  test.runIf(process.platform === "linux")("the system knows each thread's name", async () => {
    const source = program(
      'import fs from "node:fs"; mpi.barrier();',
      'for (const id of mpi.rank ? [] : fs.readdirSync("/proc/self/task"))',
      '  process.stdout.write(fs.readFileSync(`/proc/self/task/${id}/comm`, "utf8"));',
    );
    const { stdout } = await command(folderWith({ "main.ts": source }), "-n 2 --nodes 2 main.ts")
      .ended;
    const names = linesOf(stdout).filter((name) => /rank|agent/.test(name));
    expect(names.sort()).toEqual(["agent 0", "agent 1", "rank 0", "rank 1"]);
  });

  test("--watch runs again after each change, and stops a job that is running", async () => {
    const cwd = folderWith({
      "main.ts": 'import { value } from "./value.js"; console.log(value, process.env.WORD);',
      "value.ts": "export const value = 1;",
      ".env": "WORD=a",
    });
    const job = command(cwd, "-n 1 --watch --env-file .env main.ts");
    const errors = matchesIn(job);
    const edits = [
      ["value.ts", 'export { value } from "./new.js";'],
      ["new.ts", "export const value = 2;"],
      [".env", "WORD=b"],
      ["main.ts", 'console.log("endless"); for (;;);'],
    ];
    const save = (name, text) => {
      writeFileSync(join(cwd, "saving"), text);
      renameSync(join(cwd, "saving"), join(cwd, name));
    };
    for (const [i, edit] of edits.entries()) {
      await errors("Waiting for a change", i + 1);
      save(...edit);
    }
    await job.printed("endless");
    save("main.ts", 'console.log("last"); for (;;);');
    await job.printed("last");
    job.child.kill();
    const { status, stdout, stderr } = await job.ended;
    expect({ status, stdout }).toEqual({ status: 143, stdout: "1 a\n2 a\n2 b\nendless\nlast\n" });
    expect(stderr).toMatch(/Could not resolve[^]*main\.ts failed \(1\)/);
    expect(stderr).not.toContain("cancelled");
  });

  test.each([
    ["--inspect=80 main.ts", /It must be \[host:\]port/],
    ["--inspect-brk=127.0.0.1:x main.ts", /It must be \[host:\]port/],
    ["--output-dir main.ts main.ts", /--output-dir cannot write in the folder/],
    ["--output-dir= main.ts", /It must be a path/],
    ["--env-file zeros main.ts", /zeros:1 is not UTF-8/],
    ["--env-file latin main.ts", /latin:2 is not UTF-8/],
    ["--watch none.ts", /there is no such file/],
    ["--watch -n 0 main.ts", /ranks is 0/],
  ])("nicmpi %s is wrong usage", async (words, message) => {
    const cwd = folderWith({
      "main.ts": 'console.log("ran");',
      zeros: "\0\0",
      latin: Buffer.from("A=1\nB=é", "latin1"),
    });
    const stderr = expect.stringMatching(message);
    expect(await command(cwd, words).ended).toEqual({ status: 2, stdout: "", stderr });
  });
});
