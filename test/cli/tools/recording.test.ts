import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { program, ROOT, start } from "../../support/command.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { command, NODE, profilesIn, project, read } from "./support.js";

const WORK = `type Count = number;

export function work(rounds: Count): number {
  let sum = 0;
  for (let i = 0; i < rounds; i++) sum += Math.sqrt(sum + i);
  return sum;
}`;

const filesEndingWith = (ending) => ({
  "lib/work.ts": WORK,
  "main.ts": program('import { work } from "./lib/work.js";', "work(1e7); mpi.barrier();", ending),
});

function expectProfilesOfWork(cwd, folder) {
  const profiles = profilesIn(folder);
  expect(profiles).toHaveLength(2);
  for (const { nodes } of profiles) {
    const own = nodes.filter(({ callFrame }) => callFrame.url.endsWith("/lib/work.ts"));
    const { callFrame, positionTicks } = own.find((node) => node.callFrame.functionName === "work");
    const url = pathToFileURL(join(cwd, "lib/work.ts")).href;
    expect(callFrame).toMatchObject({ url, lineNumber: 2 });
    for (const { line } of positionTicks) expect([3, 4, 5, 6, 7]).toContain(line);
    expect(nodes.filter((node) => /(program|built)\.[cm]js/.test(node.callFrame.url))).toEqual([]);
  }
}

describe("CPU profiles", () => {
  sampled(test).each(
    [
      ["succeeds", "", 0],
      ["fails while a rank computes", 'if (mpi.rank === 0) throw new Error("boom"); for (;;);', 1],
      ["calls process.exit", "process.exit(3 * mpi.rank);", 3],
    ],
    rowsAt(0),
  )("of a job that %s name the TypeScript", async (_, ending, status) => {
    const cwd = project(filesEndingWith(ending));
    expect(await command(cwd, "-n 2 --cpu-prof main.ts").ended).toMatchObject({ status });
    expectProfilesOfWork(cwd, cwd);
    expect(readdirSync(cwd).filter((name) => name.endsWith(".cpuprofile"))).toHaveLength(2);
  });

  test(
    "node --cpu-prof profiles a built program, in a world that is never closed",
    SLOW,
    async () => {
      const cwd = project({
        ...filesEndingWith(""),
        "app.mjs": `import { createWorld } from "nicmpi";
        await (await createWorld({ ranks: 2 })).run("out/built.mjs");
        process.exit();`,
      });
      await command(cwd, "build main.ts -o out/built.mjs").ended;
      const { ended } = start(NODE, ["--cpu-prof", "--cpu-prof-dir", "p", "app.mjs"], { cwd });
      expect(await ended).toEqual({ status: 0, stdout: "", stderr: "" });
      expectProfilesOfWork(cwd, join(cwd, "p"));
    },
  );
});

describe("coverage", SLOW, () => {
  const C8 = join(ROOT, "node_modules/c8/bin/c8.js");
  const files = {
    "src/sign.ts": [
      "interface Unused { é: string }",
      "export function sign(n: number): string {",
      "  if (n < 0) {",
      '    return "negative";',
      "  }",
      "  if (n === 0) {",
      '    return "zero";',
      "  }",
      "  if (n > 0) return 'positive';",
      '  throw new Error("not a number");',
      "}",
      "export const never = (n: number): number => {",
      "  return n;",
      "};",
    ].join("\r\n"),
    "src/lazy.ts": "export const a: number = 1;\nconsole.log(a);\n",
    "src/old.cjs":
      "function half(n) {\n  return n / 2;\n}\nif (half(2) > 1) {\n  half(4);\n}\nexports.a = 1;",
    "src/loaded.ts":
      "export const b = 1;\nexport function unused() {\n  return b;\n}\nconsole.log(b);",
    "src/job.ts": program(
      'import { sign } from "./sign.js"; import "./old.cjs"; await import("./loaded.js");',
      "export default async function main(): Promise<string> {",
      "  if (mpi.size > 2) {",
      '    await import("./lazy.js");',
      "  }",
      "  return sign(mpi.rank);",
      "}",
    ),
    "job.test.mjs": `import { run } from "nicmpi"; import { expect, test } from "vitest";
      import { sign } from "./src/sign.js";
      test("signs", async () => {
        expect(sign(1)).toBe("positive");
        expect(await run("src/job.ts", { ranks: 2 })).toEqual(["zero", "positive"]);
      }, 50_000);`,
  };

  test.each([
    ["the command", [join(ROOT, "dist/cli.js"), "-n", "2", "src/job.ts"]],
    ["vitest", ["node_modules/vitest/vitest.mjs", "run"]],
  ])("c8 counts the lines that any rank ran under %s", async (name, args) => {
    const cwd = project(files);
    const words = [
      C8,
      "--include",
      "src",
      "-r",
      "json",
      name === "vitest" ? process.execPath : NODE,
    ];
    const { status, stderr } = await start(process.execPath, [...words, ...args], { cwd }).ended;
    expect(status, stderr).toBe(0);
    const report = JSON.parse(read(cwd, "coverage/coverage-final.json"));
    const missed = Object.entries(report).map(([path, { s }]) => [
      path.slice(cwd.length + 1),
      Object.keys(s).flatMap((index) => (s[index] === 0 ? Number(index) + 1 : [])),
    ]);
    expect(Object.fromEntries(missed)).toEqual({
      "src/job.ts": [4, 5],
      "src/lazy.ts": [1, 2],
      "src/loaded.ts": [3, 4],
      "src/old.cjs": [5, 6],
      "src/sign.ts": [4, 5, 10, 13],
    });
    const names = Object.values(report).flatMap(({ fnMap }) => Object.values(fnMap));
    expect(names.map(({ name }) => name).sort()).toEqual([
      "half",
      "main",
      "never",
      "sign",
      "unused",
    ]);
  });
});
