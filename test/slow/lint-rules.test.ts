/** Plants faults in a temporary tree, to show that the rules of eslint.config.js do fire. */
import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { ESLint } from "eslint";
import tseslint from "typescript-eslint";
import { expect, test } from "vitest";
import config from "../../eslint.config.js";
import { folderWith, ROOT } from "../support/command.js";

/** The files in which `rule` finds a fault. */
async function filesThatBreak(rule, files) {
  const cwd = folderWith({ "package.json": "{}", ...files });
  const overrideConfig = [...config, tseslint.configs.disableTypeChecked];
  const results = await new ESLint({ cwd, overrideConfigFile: true, overrideConfig }).lintFiles(
    "src",
  );
  expect(results.flatMap(({ messages }) => messages.filter(({ fatal }) => fatal))).toEqual([]);
  return results
    .filter(({ messages }) => messages.some(({ ruleId }) => ruleId === rule))
    .map(({ filePath }) => relative(cwd, filePath))
    .sort();
}

const cycleClosedBy = (statement) => ({
  "src/nic/a.ts": 'import { b } from "./deep/b.js"; export class A { b = b; }',
  "src/nic/deep/b.ts": 'export { c as b } from "../c.js";',
  "src/nic/c.ts": `${statement} export const c = (a: A): A => a;`,
});

test("a cycle of imports is an error", async () => {
  const files = cycleClosedBy('import { A } from "./a.js";');
  expect(await filesThatBreak("import-x/no-cycle", files)).toEqual(Object.keys(files).sort());
});

test("a cycle that an import of types closes is allowed", async () => {
  const files = cycleClosedBy('import type { A } from "./a.js";');
  expect(await filesThatBreak("import-x/no-cycle", files)).toEqual([]);
});

test("an import of types that still loads its module is an error", async () => {
  const files = cycleClosedBy('import { type A } from "./a.js";');
  const rule = "@typescript-eslint/no-import-type-side-effects";
  expect(await filesThatBreak(rule, files)).toEqual(["src/nic/c.ts"]);
});

const architecture = readFileSync(join(ROOT, "docs/architecture.md"), "utf8");
const LAYERS = [...architecture.matchAll(/^\| `(\w+)\/` /gm)].map(([, layer]) => layer);

test("every folder of src/ is a layer in docs/architecture.md", () => {
  const entries = readdirSync(join(ROOT, "src"), { withFileTypes: true });
  const folders = entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
  expect(folders.sort()).toEqual(LAYERS.toSorted());
});

test("each layer may import from every layer below it, and from none above", async () => {
  const files = {};
  const upward = [];
  for (const [depth, from] of LAYERS.slice(0, -1).entries()) {
    for (const to of [...LAYERS, "index"].filter((layer) => layer !== from)) {
      const target = { index: "index.js", firmware: "firmware/abi/x.js" }[to] ?? `${to}/x.js`;
      const paths = [`src/${from}/${to}.ts`, `src/${from}/deep/er/${to}.ts`];
      files[paths[0]] = `import "../${target}";`;
      files[paths[1]] = `export type { X } from "../../../${target}";`;
      if (LAYERS.indexOf(to) < depth) upward.push(...paths);
    }
  }
  expect(await filesThatBreak("no-restricted-imports", files)).toEqual(upward.sort());
});

const FORBIDDEN = [
  "(process as unknown as Internals)._getActiveHandles();",
  'module["_compile"]("", "");',
  "const { _tickCallback } = process;",
  'Reflect.get(process, "_tickCallback");',
  'import { measureMemory } from "node:vm";',
  'require("node:wasi");',
  'process.emit("exit", 0);',
  "process.exit = exit;",
  "(process as unknown as Internals).exit = exit;",
  "process.stdout.write = write;",
  "fs.promises.open = open;",
  "console.log = log;",
  "Error.stackTraceLimit = 32;",
  "delete process.send;",
  'Reflect.set(process, "emit", emit);',
  'Object.defineProperty(process, "stdin", {});',
  "Object.assign(globalThis, {});",
];
const ALLOWED = [
  "process.exitCode = 1;",
  'process.env.A = "1";',
  "Object.assign(process.env, {});",
  'process.on("exit", listener);',
  "class Input extends Readable { _read() {} }",
];

test("Node's internals may be used in node-compat/ and nowhere else", async () => {
  const filesIn = (folder, sources) =>
    Object.fromEntries(sources.map((source, i) => [`src/launch/${folder}/${i}.ts`, source]));
  const misplaced = filesIn("pool", FORBIDDEN);
  const files = { ...misplaced, ...filesIn("node-compat", FORBIDDEN), ...filesIn("job", ALLOWED) };
  expect(await filesThatBreak("no-restricted-syntax", files)).toEqual(
    Object.keys(misplaced).sort(),
  );
});
