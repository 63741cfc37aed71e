import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { bundleProgram, BundleInputs } from "../../src/launch/program/bundle.js";
import { cachedBundle } from "../../src/launch/program/disk-cache/cached-bundle.js";
import { CLI, folderWith, start } from "../support/command.js";

const esbuild = vi.hoisted(() => ({ builds: 0, version: undefined, afterBuild: undefined }));

vi.mock("esbuild", async (original) => {
  const real = await original();
  return {
    get version() {
      return esbuild.version ?? real.version;
    },
    async build(options) {
      esbuild.builds++;
      const result = await real.build(options);
      esbuild.afterBuild?.();
      return result;
    },
  };
});

let cache;
const storedFiles = () =>
  fs
    .readdirSync(join(cache, "nicmpi"))
    .filter((name) => name.includes(".program"))
    .map((name) => join(cache, "nicmpi", name));

beforeEach(() => {
  cache = folderWith();
  Object.assign(esbuild, { version: undefined, afterBuild: undefined });
  vi.stubEnv("XDG_CACHE_HOME", cache);
  vi.stubEnv("NODE_DISABLE_COMPILE_CACHE", "");
  vi.stubGlobal("SOURCE_DIGEST", "one");
  // A file that has only just been written may prevent storing, so the clock is set ahead.
  vi.spyOn(Date, "now").mockReturnValue(Date.now() + 3_600_000);
});

afterEach(() => {
  vi.unstubAllEnvs();
  vi.unstubAllGlobals();
});

/** Writes files, all with one time. Null removes a file, and `{ link }` makes a symbolic link. */
function change(root, files) {
  for (const [name, contents] of Object.entries(files)) {
    const path = join(root, name);
    fs.mkdirSync(dirname(path), { recursive: true });
    if (typeof contents === "string" || Buffer.isBuffer(contents)) {
      fs.writeFileSync(path, contents);
      fs.utimesSync(path, 1000, 1000);
      continue;
    }
    fs.rmSync(path, { force: true });
    if (contents !== null) fs.symlinkSync(contents.link, path);
  }
}

function project(files) {
  const root = folderWith();
  change(root, { "app/main.ts": "export default 1;", ...files });
  return { root, entry: join(root, "app/main.ts") };
}

async function isCompiled(entry) {
  const before = esbuild.builds;
  await cachedBundle(entry);
  return esbuild.builds > before;
}

const json = JSON.stringify;
const [A, B] = ["export default 1;", "export default 2;"];
const importing = (specifier) => ({ "app/main.ts": `export { default } from "${specifier}";` });
const FIELD = { "app/main.ts": "export default class { field; }" };
const defines = (useDefineForClassFields) => json({ compilerOptions: { useDefineForClassFields } });

// prettier-ignore
const CHANGES = [
  ["the entry, keeping its size and time", {}, { "app/main.ts": B }],
  ["an import, keeping its size and time", { ...importing("./a"), "app/a.ts": A }, { "app/a.ts": B }],
  ["imported JSON", { ...importing("./a.json"), "app/a.json": "1" }, { "app/a.json": "2" }],
  ["imported text", { "app/main.ts": 'export { default } from "./a.txt" with { type: "text" };', "app/a.txt": "1" }, { "app/a.txt": "2" }],
  ["a.ts beside a.js", { ...importing("./a"), "app/a.js": A }, { "app/a.ts": B }],
  ["a.js beside a.ts", { ...importing("./a.js"), "app/a.ts": A }, { "app/a.js": B }],
  ["a removed file", { ...importing("./a"), "app/a.ts": A, "app/a.js": B }, { "app/a.ts": null }],
  ["a file beside a folder", { ...importing("./a"), "app/a/index.ts": A }, { "app/a.ts": B }],
  ["another index", { ...importing("./a"), "app/a/index.js": A }, { "app/a/index.ts": B }],
  ["a folder's package.json", { ...importing("./a"), "app/a/index.ts": A, "app/a/b.ts": B }, { "app/a/package.json": json({ main: "b" }) }],
  ["a file named by a URL", { ...importing("./a%20b"), "app/a b.js": A }, { "app/a b.ts": B }],
  ["a file with a suffix", { ...importing("./a.js?x"), "app/a.ts": A }, { "app/a.js": B }],
  ["a link's target", { ...importing("./a"), "app/a.ts": { link: "../x.ts" }, "x.ts": A, "y.ts": B }, { "app/a.ts": { link: "../y.ts" } }],
  ["an import that was missing", { "app/main.ts": 'try { require("./a"); } catch {}' }, { "app/a.ts": A }],
  ["a package that was missing", { "app/main.ts": 'try { require("p"); } catch {}' }, { "node_modules/p/index.js": A }],
  ["a nearer node_modules", { ...importing("p"), "node_modules/p/index.js": A }, { "app/node_modules/p/index.js": B }],
  ["a nearer package", { ...importing("@s/p"), "node_modules/@s/p/index.js": A, "app/node_modules/q.js": A }, { "app/node_modules/@s/p/index.js": B }],
  ["a package's link", { ...importing("p"), "node_modules/p": { link: "../x" }, "x/index.js": A, "y/index.js": B }, { "node_modules/p": { link: "../y" } }],
  ["a package's main", { ...importing("p"), "node_modules/p/package.json": json({ main: "a" }), "node_modules/p/a/index.js": A }, { "node_modules/p/a.js": B }],
  ["a package's exports", { ...importing("p"), "node_modules/p/package.json": json({ exports: "./a.js" }), "node_modules/p/a.js": A, "node_modules/p/b.js": B }, { "node_modules/p/package.json": json({ exports: "./b.js" }) }],
  ["an exported file", { ...importing("p/a"), "node_modules/p/package.json": json({ exports: { "./*": { default: "./lib/*.js" } } }), "node_modules/p/lib/a.ts": A }, { "node_modules/p/lib/a.js": B }],
  ["the program's own exports", { ...importing("me"), "package.json": json({ name: "me", exports: "./a.js" }), "a.ts": A }, { "a.js": B }],
  ["the program's own imports", { ...importing("#a"), "package.json": json({ imports: { "#a": "./a.js" } }), "a.ts": A }, { "a.js": B }],
  ["a package's type", { "app/main.ts": "console.log(1);" }, { "package.json": json({ type: "module" }) }],
  ["a new tsconfig.json", FIELD, { "tsconfig.json": defines(false) }],
  ["an import's own tsconfig.json", { ...importing("../lib/a"), "lib/a.ts": FIELD["app/main.ts"] }, { "lib/tsconfig.json": defines(false) }],
  ["an extended tsconfig", { ...FIELD, "tsconfig.json": '{ /* " */ "extends": ["./base",], } // x', "base.json": defines(true) }, { "base.json": defines(false) }],
  ["a package's tsconfig", { ...FIELD, "tsconfig.json": json({ extends: "p" }), "node_modules/p/tsconfig.json": defines(true) }, { "node_modules/p/tsconfig.json": defines(false) }],
  ["an earlier target of paths", { ...importing("@/a"), "tsconfig.json": json({ compilerOptions: { paths: { "@/*": ["./x/*", "./y/*"] } } }), "y/a.ts": A }, { "x/a.ts": B }],
  ["a file under baseUrl", { ...importing("p"), "tsconfig.json": json({ compilerOptions: { baseUrl: "x" } }), "node_modules/p/index.js": A }, { "x/p.ts": B }],
];

describe("a stored bundle", () => {
  test.each(CHANGES)("is used until there is a change in %s", async (_, files, changed) => {
    const { root, entry } = project(files);
    const first = await cachedBundle(entry);
    change(root, { "app/output.txt": "" });
    expect(await isCompiled(entry)).toBe(false);
    change(root, changed);
    const fresh = await bundleProgram(entry, new BundleInputs());
    expect(fresh).not.toEqual(first);
    expect(await cachedBundle(entry)).toEqual(fresh);
    expect(await isCompiled(entry)).toBe(false);
  });

  test("has the same code, source map and warnings", async () => {
    const { entry } = project({ "app/main.ts": Buffer.from(`// caf\xe9\n${A}`, "latin1") });
    const first = await cachedBundle(entry);
    expect(first.warnings).toHaveLength(1);
    expect(await isCompiled(entry)).toBe(false);
    expect(await cachedBundle(entry)).toEqual(first);
  });

  test("does not hide an import that has gone", async () => {
    const { root, entry } = project({ ...importing("./a"), "app/a.ts": A });
    await cachedBundle(entry);
    change(root, { "app/a.ts": null });
    await expect(cachedBundle(entry)).rejects.toThrow('Could not resolve "./a"');
  });

  test.each([
    ["another nicmpi", () => vi.stubGlobal("SOURCE_DIGEST", "two")],
    ["another NODE_PATH", () => vi.stubEnv("NODE_PATH", cache)],
    ["NODE_DISABLE_COMPILE_CACHE", () => vi.stubEnv("NODE_DISABLE_COMPILE_CACHE", "1")],
  ])("is not used with %s", async (_, alter) => {
    const { entry } = project();
    await cachedBundle(entry);
    alter();
    expect(await isCompiled(entry)).toBe(true);
  });

  test.each([
    ["another esbuild made it", () => (esbuild.version = "0.0.1")],
    [
      "its data is damaged",
      undefined,
      (file) => fs.writeFileSync(file, fs.readFileSync(file, "utf8").replace("= 1;", "= 2;")),
    ],
    ["it is cut short", undefined, (file) => fs.truncateSync(file, fs.statSync(file).size - 2)],
    ["others can write it", undefined, (file) => fs.chmodSync(file, 0o666)],
  ])("is replaced if %s", async (_, before, damage) => {
    const { entry } = project();
    before?.();
    await cachedBundle(entry);
    esbuild.version = undefined;
    damage?.(storedFiles()[0]);
    expect([await isCompiled(entry), await isCompiled(entry)]).toEqual([true, false]);
  });

  test("is private, and is not used by another user", async () => {
    const { entry } = project();
    await cachedBundle(entry);
    expect(fs.statSync(storedFiles()[0]).mode & 0o777).toBe(0o600);
    vi.spyOn(process, "geteuid").mockReturnValue(process.geteuid() + 1);
    expect(await isCompiled(entry)).toBe(true);
  });

  test("is written in spite of a killed writer's file", async () => {
    const { entry } = project();
    await cachedBundle(entry);
    const [file] = storedFiles();
    fs.renameSync(file, `${file}.abc.tmp`);
    expect([await isCompiled(entry), await isCompiled(entry)]).toEqual([true, false]);
  });

  test("displaces the oldest of 32, and no code cache", async () => {
    const names = Array.from({ length: 40 }, (_, i) => `nicmpi/${i}.program`);
    change(cache, Object.fromEntries([...names, "nicmpi/cli.cache"].map((name) => [name, ""])));
    fs.chmodSync(join(cache, "nicmpi"), 0o700);
    const { entry } = project();
    await cachedBundle(entry);
    expect(storedFiles()).toHaveLength(32);
    expect(fs.existsSync(join(cache, "nicmpi/cli.cache"))).toBe(true);
    expect(await isCompiled(entry)).toBe(false);
  });
});

describe("nothing is stored", () => {
  test.each([
    [
      "an import with a pattern",
      { "app/main.ts": "export default (x) => import(`./d/${x}.ts`);", "app/d/a.ts": A },
    ],
    [
      "a pattern that matches nothing",
      { "app/main.ts": "export default (x) => import(`./d/${x}.ts`);", "app/d/a.txt": "" },
    ],
    [
      "a pattern whose folder is empty",
      { "app/main.ts": "export default (x) => require(`./d/${x}`);", "app/d/a": null },
    ],
    ["Plug'n'Play", { ".pnp.data.json": "{}" }],
    ["a very long program", { "app/main.ts": `export default "${"x".repeat(5e6)}";` }],
  ])("for %s", async (_, files) => {
    const { entry } = project(files);
    expect([await isCompiled(entry), await isCompiled(entry)]).toEqual([true, true]);
  });

  test.each([
    ["a source", { "app/a.js": B }, true],
    ["the configuration", { "tsconfig.json": "{}" }, true],
    ["what an import means", { "app/a.ts": B }, false],
  ])("if %s changes during the compilation", async (_, changed, isClockAhead) => {
    if (!isClockAhead) Date.now.mockRestore();
    const { root, entry } = project({ ...importing("./a"), "app/a.js": A });
    esbuild.afterBuild = () => change(root, changed);
    await cachedBundle(entry);
    expect(storedFiles()).toEqual([]);
  });

  test.each(["file", "absent/below"])(
    "where the cache folder, in %s, cannot be made",
    async (name) => {
      change(cache, { file: "" });
      vi.stubEnv("XDG_CACHE_HOME", join(cache, name));
      expect((await cachedBundle(project().entry)).code).toContain("= 1;");
      expect(fs.readdirSync(cache)).toEqual(["file"]);
    },
  );

  test.skipIf(process.geteuid() === 0)("in a read-only folder", async () => {
    fs.mkdirSync(join(cache, "nicmpi"), 0o500);
    expect((await cachedBundle(project().entry)).code).toContain("= 1;");
    expect(storedFiles()).toEqual([]);
  });
});

describe("the command", () => {
  // The limit on a command's time is measured by the clock.
  beforeEach(() => Date.now.mockRestore());

  /** Fails the command if it starts a process, as esbuild does. */
  const NO_COMPILER = 'require("child_process").spawn = () => process.exit(99);';

  function run(root, ...flags) {
    return start(process.execPath, [...flags, CLI, "-n", "1", "app/main.ts"], { cwd: root }).ended;
  }

  test("reports the same without esbuild, after jobs that stored at once", async () => {
    const source = Buffer.from("// caf\xe9\ntype T = 1;\nthrow new Error('thrown');", "latin1");
    const { root } = project({ "app/main.ts": source, "no-compiler.cjs": NO_COMPILER });
    expect((await run(root, "-r", "./no-compiler.cjs")).status).toBe(99);
    const [first, second] = await Promise.all([run(root), run(root)]);
    expect(first.stderr).toMatch(/is not UTF-8.*main\.ts:3:7/s);
    expect(second).toEqual(first);
    expect(await run(root, "-r", "./no-compiler.cjs")).toEqual(first);
  });

  test("follows --conditions", async () => {
    const { root } = project({
      "app/main.ts": 'import "#a";',
      "package.json": json({ imports: { "#a": { mine: "./b.ts", default: "./a.ts" } } }),
      "a.ts": 'console.log("a");',
      "b.ts": 'console.log("b");',
    });
    expect((await run(root)).stdout).toBe("a\n");
    expect((await run(root, "--conditions=mine")).stdout).toBe("b\n");
    expect(storedFiles()).toHaveLength(2);
  });
});
