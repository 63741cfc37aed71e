import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { describe, expect, test } from "vitest";
import { folderWith, nicmpi, program, ROOT, start } from "../support/command.js";
import { SLOW } from "../support/tiers.js";

const OK = { status: 0, stdout: "", stderr: "" };
const build = (cwd, words) => nicmpi(["build", ...words.split(" ")], { cwd });
const node = (cwd, args, env = {}) => start(process.execPath, args, { cwd, env }).ended;

/** A folder in which nicmpi is installed without esbuild or AssemblyScript. */
function machineWithoutCompiler(files) {
  const cwd = folderWith(files);
  const filter = (path) => !path.includes("dist/types");
  for (const name of ["dist", "kernel", "package.json"])
    cpSync(join(ROOT, name), join(cwd, "node_modules/nicmpi", name), { recursive: true, filter });
  symlinkSync(join(ROOT, "node_modules/piscina"), join(cwd, "node_modules/piscina"));
  return cwd;
}

describe("nicmpi build", SLOW, () => {
  test("a built program needs no esbuild, sources or writable folder", async () => {
    const sources = folderWith({
      "main.ts": `#!/usr/bin/env nicmpi
        import { mpi } from "nicmpi";
        import { twice } from "twice";
        import { check } from "./lib/check.js";
        export default (data = 1) => {
          check(process.argv[2]);
          const sum = mpi.allreduce(twice(data));
          if (mpi.rank === 0) console.log(sum);
          return sum;
        };`,
      "lib/check.ts": `type Word = string | undefined;\n
        export function check(word: Word) { if (word) throw new RangeError(word); }`,
      "node_modules/twice/index.js": "exports.twice = (n) => 2 * n;",
    });
    expect(await build(sources, "main.ts -o out/job.mjs")).toEqual(OK);
    const text = readFileSync(join(sources, "out/job.mjs"), "utf8");
    expect(text).not.toContain(sources);
    rmSync(sources, { recursive: true });

    const cwd = machineWithoutCompiler({
      "bin/job.mjs": text,
      "plain.ts": "",
      "app.mjs": `import { createWorld, run, startService } from "nicmpi";
        await run("bin/job.mjs", { ranks: 2, data: 2 });
        const world = await createWorld({ ranks: 2 });
        for (const data of [3, 4]) await world.run("bin/job.mjs", { data });
        await world.close();
        const service = await startService("bin/job.mjs", { ranks: 2 });
        await service.call("default", [5]);
        await service.close();`,
    });
    // No user, not even root, can make a folder inside a file.
    const nowhere = join(cwd, "plain.ts/folder");
    const env = { TMPDIR: nowhere, HOME: nowhere, XDG_CACHE_HOME: nowhere, NODE_PATH: "" };
    const command = (...args) => node(cwd, ["node_modules/nicmpi/dist/cli.js", ...args], env);
    expect(await command("-n", "2", "bin/job.mjs")).toEqual({ ...OK, stdout: "4\n" });
    expect(await node(cwd, ["app.mjs"], env)).toEqual({ ...OK, stdout: "8\n12\n16\n20\n" });
    expect((await command("-n", "1", "bin/job.mjs", "boom")).stderr).toMatch(
      /RangeError: boom\n.*lib\/check\.ts:3:\d+\)\n.*main\.ts:6:/,
    );
    expect((await command("-n", "1", "plain.ts")).stderr).toMatch(/needs the package esbuild/);
    expect((await node(cwd, ["bin/job.mjs"])).stderr).toMatch(/Error: .* runs only on ranks/);
  });

  test("files keep their places around the built file, and CommonJS its meaning", async () => {
    const cwd = folderWith({
      "src/main.cts": `"use strict";
        const strict = (function () { return this === undefined; })();
        console.log(require.main === module, strict, __filename, require("./lib/a.cjs"));`,
      "src/lib/a.cjs": 'module.exports = __dirname + require("left/part.js");',
      "moved/node_modules/left/part.js": 'module.exports = "!";',
    });
    expect(await build(cwd, "src/main.cts -o job.mjs --external left")).toEqual(OK);
    renameSync(join(cwd, "job.mjs"), join(cwd, "moved/job.mjs"));
    const stdout = `true true ${cwd}/moved/job.mjs ${cwd}/moved/lib!\n`;
    expect(await nicmpi(["-n", "1", "moved/job.mjs"], { cwd })).toEqual({ ...OK, stdout });
  });

  test("it includes compiled kernels, whose source alone would need the compiler", async () => {
    const source = (n) => `export function add(x: i32): i32 { return x + ${n}; }`;
    const sources = folderWith({
      "main.ts": program(`
        const first = new URL("./a [1]~/one.as.ts", import.meta.url);
        const one = await mpi.loadKernels(first);
        const two = await mpi.loadKernels<{ add(x: number): number }>(
          new URL("./two.ts", import.meta.url),
        );
        new URL("./main.ts", import.meta.url);
        console.log(one.add(10), two.add(10));`),
      "a [1]~/one.as.ts": source(1),
      "two.ts": source(2),
    });
    expect(await build(sources, "main.ts -o job.mjs")).toEqual(OK);
    const cwd = machineWithoutCompiler({
      "job.mjs": readFileSync(join(sources, "job.mjs"), "utf8"),
      "new.as.ts": source(3),
      "plain.mjs": program('await mpi.loadKernels("new.as.ts");'),
    });
    const env = { NODE_PATH: "" };
    const command = ["node_modules/nicmpi/dist/cli.js", "-n", "2", "job.mjs"];
    expect(await node(cwd, command, env)).toEqual({ ...OK, stdout: "11 12\n11 12\n" });
    expect((await node(cwd, ["plain.mjs"], env)).stderr).toMatch(
      /cannot load .*new\.as\.ts: .*not installed\. Run: npm install --save-dev assemblyscript/,
    );

    writeFileSync(join(sources, "two.ts"), source("missing"));
    expect(await build(sources, "main.ts -o job.mjs")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/cannot include .*two\.ts: it does not compile/),
    });
  });

  test("the examples' kernels are in the package, and need no compiler", async () => {
    const cwd = machineWithoutCompiler();
    symlinkSync(join(ROOT, "node_modules/esbuild"), join(cwd, "node_modules/esbuild"));
    const examples = join(cwd, "node_modules/nicmpi/examples");
    cpSync(join(ROOT, "examples"), examples, { recursive: true });
    const env = { NODE_PATH: "", NODE_DISABLE_COMPILE_CACHE: "1" };
    for (const name of ["is", "ep", "cg", "ft"]) {
      const args = ["node_modules/nicmpi/dist/cli.js", "-n", "2", `${examples}/nas/${name}.ts`];
      const stdout = expect.stringContaining("Verification = SUCCESSFUL");
      expect(await node(cwd, args, env)).toEqual({ ...OK, stdout });
    }
  });

  test("it embeds WebAssembly, and warns of what stays outside", async () => {
    const cwd = folderWith({
      "main.ts": `import "reader"; import "./lib/k.js"; new URL("./gone.wasm", import.meta.url);`,
      "lib/k.ts": "new URL('../wasm/k.wasm', import.meta.url);",
      "wasm/k.wasm": "\0asm\x01\0\0\0",
      "node_modules/reader/index.js": "exports.folder = __dirname;",
    });
    const { status, stderr } = await build(cwd, "main.ts -o job.mjs");
    expect(status).toBe(0);
    expect(stderr).toMatch(/--external reader.*\n.*names \.\/gone\.wasm, which is missing.*\n$/);
    expect(readFileSync(join(cwd, "job.mjs"), "utf8")).toContain(
      '{"./wasm/k.wasm":"AGFzbQEAAAA="}',
    );
  });

  test.each([
    ["main.mjs", 2, /required option '-o/],
    ["main.mjs -o out.js", 2, /ends in \.mjs/],
    ["main.mjs -o out.mjs --external ./a", 2, /name of one package/],
    ["none.ts -o out.mjs", 2, /there is no such file/],
    ["bad.ts -o main.mjs", 1, /bad\.ts:1:/],
    ["main.mjs -o main.mjs", 1, /one of the program's own files/],
    ["main.mjs -o bad.ts/out.mjs", 1, /cannot write .*out\.mjs/],
  ])("nicmpi build %s fails, and changes no file", async (words, status, message) => {
    const cwd = folderWith({ "main.mjs": "1;", "bad.ts": "let = ;" });
    expect(await build(cwd, words)).toEqual({
      ...OK,
      status,
      stderr: expect.stringMatching(message),
    });
    expect(readdirSync(cwd)).toEqual(["bad.ts", "main.mjs"]);
    expect(readFileSync(join(cwd, "main.mjs"), "utf8")).toBe("1;");
  });

  test("a built program that is cut short, or of a later version, is refused", async () => {
    const cwd = folderWith({ "main.ts": program("console.log(mpi.rank);") });
    await build(cwd, "main.ts -o job.mjs");
    const text = readFileSync(join(cwd, "job.mjs"), "utf8");
    for (const [changed, message] of [
      [text.slice(0, text.indexOf("console.log")), /damaged or cut short/],
      [text.replace('"version":1', '"version":2'), /a later version of nicmpi/],
    ]) {
      writeFileSync(join(cwd, "job.mjs"), changed);
      expect((await nicmpi(["-n", "1", "job.mjs"], { cwd })).stderr).toMatch(message);
    }
  });

  test("a program that is named build still runs, and a folder of that name is none", async () => {
    const cwd = folderWith({ "main.ts": "console.log(...process.argv.slice(2));" });
    symlinkSync("main.ts", join(cwd, "build"));
    const { stdout } = await nicmpi(["-n", "1", "build", "a.ts", "-o", "b"], { cwd });
    expect(stdout).toBe("a.ts -o b\n");
    rmSync(join(cwd, "build"));
    mkdirSync(join(cwd, "build"));
    expect(await build(cwd, "main.ts -o build/job.mjs")).toEqual(OK);
  });
});

describe("a bundled application", SLOW, () => {
  const body = 'run("job.ts", { ranks: 2 }).then((ranks) => console.log(...ranks));';
  const esbuild = (entry, format) => (cwd, isExternal) => {
    const outfile = join(cwd, `out/app.${format === "esm" ? "mjs" : "cjs"}`);
    const external = isExternal ? ["nicmpi"] : [];
    const options = { bundle: true, platform: "node", logLevel: "silent" };
    buildSync({ ...options, entryPoints: [join(cwd, entry)], format, outfile, external });
    return outfile;
  };
  const vite = async (root, isExternal) => {
    await (
      await import("vite")
    ).build({
      root,
      logLevel: "silent",
      build: { ssr: "app.mjs", outDir: "out" },
      ssr: isExternal ? { external: ["nicmpi"] } : { noExternal: true },
    });
    return join(root, "out/app.js");
  };

  test.each([
    ["esbuild, as an ES module", esbuild("app.mjs", "esm")],
    ["esbuild, as CommonJS", esbuild("app.mjs", "cjs")],
    ["esbuild, from CommonJS", esbuild("app.cjs", "cjs")],
    ["Vite", vite],
  ])("by %s works with nicmpi external, and otherwise says so", async (_, bundle) => {
    const cwd = folderWith({
      "package.json": '{ "type": "module" }',
      "app.mjs": `import { run } from "nicmpi"; ${body}`,
      "app.cjs": `const { run } = require("nicmpi"); ${body}`,
      "job.ts": program("export default () => mpi.rank;"),
    });
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(ROOT, join(cwd, "node_modules/nicmpi"));
    expect(await node(cwd, [await bundle(cwd, true)])).toEqual({ ...OK, stdout: "0 1\n" });
    const { status, stderr } = await node(cwd, [await bundle(cwd, false)]);
    expect(status).toBe(1);
    expect(stderr).toMatch(/^Error: nicmpi has been bundled into .* --external:nicmpi/m);
  });
});
