import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { folderWith, ROOT, start } from "../../support/command.js";
import { runtimeFile } from "../../support/runtimes.js";

const application = (label) => `
  import { run } from "nicmpi";
  console.log("${label}:", ...(await run("job.ts", { ranks: 1 }).catch(() => ["broken"])));`;

function project() {
  const cwd = folderWith({
    "app.mjs": application("first"),
    "job.ts": 'import { value } from "./lib/value.js"; export default () => value;',
    "lib/value.ts": "export const value = 1;",
  });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/nicmpi"));
  return cwd;
}

describe.each(["node-22", "node-24", "node-26"])("watch mode of %s", (runtime) => {
  const node = runtimeFile(runtime, "bin/node");

  test.runIf(node)("is told of no temporary file, whose removal would restart it", async () => {
    const TMPDIR = folderWith();
    const cwd = project();
    const env = { ...process.env, TMPDIR, WATCH_REPORT_DEPENDENCIES: "1" };
    const child = fork("app.mjs", { cwd, env, execPath: node, execArgv: [], stdio: "ignore" });
    const reported = [];
    child.on("message", (message) => reported.push(...Object.values(message).flat()));
    expect(await once(child, "close")).toEqual([0, null]);
    expect(reported.filter((file) => String(file).includes(TMPDIR))).toEqual([]);
    expect(reported).toContain(join(cwd, "lib/value.ts"));
  });

  test.runIf(node)("restarts once for each edit to the application or the program", async () => {
    const cwd = project();
    const { child, ended } = start(node, ["--watch", "app.mjs"], { cwd });
    onTestFinished(() => void child.kill());
    let output = "";
    child.stdout.on("data", (chunk) => (output += chunk));
    const completed = async (runs) => {
      while (output.split("Completed running").length <= runs) await once(child.stdout, "data");
    };
    const edits = [
      ["lib/value.ts", "export const value = ;"],
      ["lib/value.ts", "export const value = 2;"],
      ["job.ts", "export default () => 3;"],
      ["app.mjs", application("second")],
    ];
    for (const [i, [name, source]] of edits.entries()) {
      await completed(i + 1);
      writeFileSync(join(cwd, name), source);
    }
    await completed(edits.length + 1);
    child.kill();
    await ended;
    expect(output.match(/(first|second): \w+/g)).toEqual([
      "first: 1",
      "first: broken",
      "first: 2",
      "first: 3",
      "second: 3",
    ]);
    expect(output.match(/Restarting/g)).toHaveLength(edits.length);
  });
});
