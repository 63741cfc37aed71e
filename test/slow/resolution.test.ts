import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CLI, folderWith, start } from "../support/command.js";

const choice = { custom: "./custom.js", default: "./default.js" };
const choices = (folder) => ({
  [`${folder}/custom.js`]: 'module.exports = "custom";',
  [`${folder}/default.js`]: 'module.exports = "default";',
});
const launch = (cwd, flags, env = {}) =>
  start(process.execPath, [...flags, CLI, "-n", "1", "main.ts"], { cwd, env }).ended;

test.each([
  [[], "", "default"],
  [["--conditions=custom"], "", "custom"],
  [["-C", "custom"], "", "custom"],
  [[], '--conditions "custom"', "custom"],
])("%j with NODE_OPTIONS=%j selects %s files", async (flags, NODE_OPTIONS, expected) => {
  const cwd = folderWith({
    "main.ts": `import a from "#own"; import b from "inner"; import c from "outer";
      console.log(a, b, c, (await import(String("inner"))).default);`,
    "package.json": JSON.stringify({ imports: { "#own": choice } }),
    ...choices("."),
    "node_modules/inner/package.json": JSON.stringify({ exports: choice }),
    ...choices("node_modules/inner"),
    "node_modules/outer/index.js": 'module.exports = require("inner");',
  });
  const stdout = `${Array(4).fill(expected).join(" ")}\n`;
  expect(await launch(cwd, flags, { NODE_OPTIONS })).toEqual({ status: 0, stdout, stderr: "" });
});

test("--preserve-symlinks and NODE_PATH apply to a program's files", async () => {
  const cwd = folderWith({
    "main.ts": 'console.log(require("./link.js"), require("global"));',
    "real/link.js": 'module.exports = require("./where.js");',
    "real/where.js": 'module.exports = "target";',
    "where.js": 'module.exports = "link";',
    "global/global.js": 'module.exports = "found";',
  });
  symlinkSync("real/link.js", join(cwd, "link.js"));
  const ending = await launch(cwd, ["--preserve-symlinks"], { NODE_PATH: "global" });
  expect(ending).toEqual({ status: 0, stdout: "link found\n", stderr: "" });
});
