import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";
import { expect, test } from "vitest";
import { compileCommonFunctions } from "../../src/launch/node-compat/eager-compilation.js";
import { folderWith, ROOT, runProgram } from "../support/command.js";

test("only the common files' functions are compiled, and none is run", () => {
  const files = ["io/a", "runtime/b", "collectives/algorithms/c", "memory/d"];
  // A string constant gets into the cached data only with its function's bytecode.
  const classes = files.map(
    (file, i) => `// src/${file}.ts\nclass C${i} { m() { throw "in ${file}"; } }\n`,
  );
  const source = `(function () {\n${classes.join("\n")}\n})`;
  const filename = join(folderWith(), "a bundle.cjs");
  const script = new Script(source, { filename });
  script.runInThisContext();
  compileCommonFunctions(filename, source);
  const data = script.createCachedData();
  expect(files.filter((file) => data.includes(`in ${file}`))).toEqual(["runtime/b", "memory/d"]);
});

test("the threads store more than their top level, and the next job accepts it", async () => {
  const env = { XDG_CACHE_HOME: folderWith(), NODE_DISABLE_COMPILE_CACHE: undefined };
  const folder = join(env.XDG_CACHE_HOME, "nicmpi");
  async function filesAfterJob() {
    expect(await runProgram("-n 2", "", { env })).toEqual({ status: 0, stdout: "", stderr: "" });
    return ["rank-thread", "agent-thread"].map((bundle) => {
      const name = readdirSync(folder).find((name) => name.startsWith(bundle));
      const { ino, size } = statSync(join(folder, name));
      return { bundle, ino, size };
    });
  }
  const files = await filesAfterJob();
  for (const { bundle, size } of files) {
    const source = readFileSync(join(ROOT, `dist/bundles/${bundle}.cjs`), "utf8");
    const dataBytes = (size - source.length) / 2;
    expect(dataBytes).toBeGreaterThan(1.25 * new Script(source).createCachedData().length);
  }
  expect(await filesAfterJob()).toEqual(files);
});
