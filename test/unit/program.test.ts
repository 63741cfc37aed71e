import { spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { MpiError } from "../../src/errors.js";
import { compileProgram } from "../../src/launch/program/compile.js";
import { MissingProgramError } from "../../src/launch/program/missing-program.js";
import { parseResolutionFlags } from "../../src/launch/program/resolution-flags.js";
import { ownFolderPrefix, removeStaleFolders } from "../../src/launch/program/stale-folders.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

const repository = fileURLToPath(new URL("../..", import.meta.url));
const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "program-test-")));
const threadEntry = join(scratch, "thread.cjs");

/** Loads each program in turn, calls its default export, and posts what came of it. */
const THREAD = `
  import { parentPort, workerData } from "node:worker_threads";
  import { defaultExportOf, loadProgram } from "./src/launch/program/load.js";
  globalThis[Symbol.for("nicmpi.exports")] = { mpi: { rank: 7 } };
  (async () => {
    const outcomes = [];
    for (const program of workerData) {
      try {
        const main = await defaultExportOf((await loadProgram(program)).exports);
        outcomes.push({ value: typeof main === "function" ? await main() : main });
      } catch (thrown) {
        outcomes.push({ thrown: thrown instanceof Error ? thrown.stack : thrown });
      }
    }
    parentPort.postMessage(outcomes);
  })();`;

beforeAll(async () => {
  const stdin = { contents: THREAD, resolveDir: repository };
  await build({ stdin, outfile: threadEntry, bundle: true, platform: "node", format: "cjs" });
});
afterAll(() => fs.rmSync(scratch, { recursive: true }));

/** Writes files into a new folder with an awkward name, and returns a way to get their paths. */
function project(files: Record<string, string | Buffer>) {
  const folder = fs.mkdtempSync(join(scratch, "é #1 100% %41 "));
  for (const [name, contents] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, name)), { recursive: true });
    fs.writeFileSync(join(folder, name), contents);
  }
  return (name: string) => join(folder, name);
}

async function inThread(programs) {
  const worker = new Worker(threadEntry, { workerData: programs });
  const [outcomes] = await once(worker, "message");
  await worker.terminate();
  return outcomes;
}

async function run(path: string) {
  const compiled = await compileProgram(path);
  try {
    return (await inThread([compiled.program]))[0];
  } finally {
    compiled.dispose();
  }
}

const failure = (path: string) => compileProgram(path).catch((error) => error);

sampled(describe).each([undefined, "module", "commonjs"], rowsAt(0))(
  "with package type %s",
  (type) => {
    const manifest = type ? { "package.json": JSON.stringify({ type }) } : {};

    test.each(["ts", "mts", "cts", "tsx", "js", "mjs"])("an ES module in .%s", async (ending) => {
      const at = project({
        ...manifest,
        [`main.${ending}`]: `
        import { mpi } from "nicmpi";
        import { sep } from "node:path";
        import { a } from "./a.js";
        import { b } from "./b.ts";
        import { c } from "./c";
        import d from "./d.json";
        const { e } = await import("./e.js");
        export default () => [mpi.rank, sep, a, b, c, d.d, e];`,
        "a.ts": "export const a: number = 1;",
        "b.ts": "export enum B { b = 2 }; export const b = B.b;",
        "c.js": "exports.c = 3;",
        "d.json": '{ "d": 4 }',
        "e.ts": "export const e = await Promise.resolve(5);",
      });
      expect(await run(at(`main.${ending}`))).toEqual({ value: [7, "/", 1, 2, 3, 4, 5] });
    });

    test("TypeScript that imports, and assigns module.exports", async () => {
      const source = `import { mpi } from "nicmpi"; module.exports = () => mpi.rank;`;
      const at = project({ ...manifest, "main.ts": source });
      expect(await run(at("main.ts"))).toEqual({ value: 7 });
    });

    test.each(["cjs", "cts", "js", "ts"])("sloppy CommonJS in .%s", async (ending) => {
      const at = project({
        ...manifest,
        [`main.${ending}`]: `
        const nicmpi = require("nicmpi");
        undeclared = 010;
        with ({ x: 1 }) undeclared += x;
        const same = nicmpi === globalThis[Symbol.for("nicmpi.exports")];
        module.exports = () =>
          [same, undeclared, require.main === module, __filename, require("./lib/a.js")];`,
        "lib/a.js": "module.exports = [require.main === module, require.main.filename, __dirname];",
      });
      const main = at(`main.${ending}`);
      expect(await run(main)).toEqual({ value: [true, 9, true, main, [false, main, at("lib")]] });
    });
  },
);

describe("module formats", SLOW, () => {
  const isStrict = "(function () { return this === undefined; })()";

  test.each([
    ["main.cjs", `exports.default = ${isStrict};`, false],
    ["main.js", `exports.default = ${isStrict};`, false],
    ["main.cjs", `"use strict"; __dirname; exports.default = ${isStrict};`, true],
    ["main.ts", `export default ${isStrict};`, true],
    ["main.cts", "export = () => 1;", 1],
    ["main.cts", "export default () => 1;", 1],
    ["main.ts", "export default require.main === module;", true],
    ["main.cjs", "module.exports = null;", undefined],
    ["main.ts", "", undefined],
    ["main.ts", "const a = await 1;", undefined],
  ])("%s beside a strict tsconfig: %s", async (name, source, value) => {
    const at = project({ [name]: source, "tsconfig.json": '{"compilerOptions":{"strict":true}}' });
    expect(await run(at(name))).toEqual({ value });
  });

  test("an entry that is required back is still the main module", async () => {
    const at = project({
      "main.cjs": `require("./a.cjs"); exports.default = require.main === module;`,
      "a.cjs": `require("./main.cjs");`,
    });
    expect(await run(at("main.cjs"))).toEqual({ value: true });
  });

  test("CommonJS imports a module that has top-level await", async () => {
    const at = project({
      "main.cjs": `exports.default = async () => [(await import("./a.mjs")).a, require.main === module];`,
      "a.mjs": "export const a = await 1;",
    });
    expect(await run(at("main.cjs"))).toEqual({ value: [1, true] });
  });

  test("tsconfig's paths and options apply, but never to nicmpi", async () => {
    const paths = { "@lib/*": ["./lib/*"], nicmpi: ["./wrong.ts"] };
    const at = project({
      "package.json": '{ "name": "nicmpi", "exports": "./wrong.ts" }',
      "tsconfig.json": JSON.stringify({ compilerOptions: { paths, jsxFactory: "h" } }),
      "wrong.ts": "export const mpi = { rank: -1 };",
      "lib/tag.tsx": "const h = (name) => name; export const tag = <b />;",
      "main.tsx": `
        import { mpi } from "nicmpi";
        import { tag } from "@lib/tag.js";
        const h = (name) => name;
        export default [mpi.rank, tag, <i />];`,
    });
    expect(await run(at("main.tsx"))).toEqual({ value: [7, "b", "i"] });
  });
});

describe("dependencies", () => {
  const packages = {
    "node_modules/dual/package.json": JSON.stringify({
      exports: { module: "./wrong.js", import: "./a.mjs", require: "./a.cjs" },
    }),
    "node_modules/dual/a.mjs": "export const where = import.meta.filename;",
    "node_modules/dual/a.cjs": "exports.where = module.filename;",
    "node_modules/@old/cjs/package.json": '{ "main": "lib", "module": "wrong.js", "version": "3" }',
    "node_modules/@old/cjs/lib/index.js": "exports.where = module.filename;",
    "node_modules/typed/package.json": '{ "main": "index.ts" }',
    "node_modules/typed/index.ts": "export const typed: number = 1;",
  };

  test("an ES module gets them from where Node would", async () => {
    const at = project({
      ...packages,
      "src/main.ts": `
        import { where } from "dual";
        import old from "@old/cjs";
        import manifest from "@old/cjs/package.json";
        import { typed } from "typed";
        import required from "./required.cjs";
        export default [where, old.where, manifest.version, typed, required.where];`,
      "src/required.cjs": `require("fs"); module.exports = require("dual");`,
    });
    const [esm, old, cjs] = ["dual/a.mjs", "@old/cjs/lib/index.js", "dual/a.cjs"].map((name) =>
      at(`node_modules/${name}`),
    );
    expect(await run(at("src/main.ts"))).toEqual({ value: [esm, old, "3", 1, cjs] });
  });

  test("so does CommonJS, which may also do without one", async () => {
    const at = project({
      ...packages,
      "main.cts": `
        import { where } from "dual";
        let code;
        try { require("absent"); } catch (error) { code = error.code; }
        export default async () => [where, (await import("dual")).where, code];`,
    });
    expect(await run(at("main.cts"))).toEqual({
      value: [at("node_modules/dual/a.cjs"), at("node_modules/dual/a.mjs"), "MODULE_NOT_FOUND"],
    });
  });

  test("a program may itself be installed", async () => {
    const at = project({
      ...packages,
      "node_modules/job/main.js": `export { default } from "./rank.js";`,
      "node_modules/job/rank.js": `
        import { mpi } from "nicmpi";
        import { where } from "dual";
        export default [mpi.rank, where];`,
    });
    expect(await run(at("node_modules/job/main.js"))).toEqual({
      value: [7, at("node_modules/dual/a.mjs")],
    });
  });

  test.each(["mjs", "cjs"])("computed names start from their own file, in .%s", async (ending) => {
    const at = project({
      ...packages,
      [`main.${ending}`]: `${ending === "mjs" ? "export default" : "module.exports ="} require("./lib/a.ts").a;`,
      "lib/a.ts": `
        const load = (name) => ["é import(name)", import(name), require(name)];\r
        export const a = async () => {
          const [text, imported, required] = load("./b.cjs");
          const where = (await load("dual")[1]).where;
          return [text, (await imported).b, required.b, where, (await load("nicmpi")[1]).mpi.rank];
        };`,
      "lib/b.cjs": "exports.b = 2;",
    });
    expect(await run(at(`main.${ending}`))).toEqual({
      value: ["é import(name)", 2, 2, at("node_modules/dual/a.mjs"), 7],
    });
  });

  test("a name with a fixed start finds TypeScript, whatever else lies there", async () => {
    const at = project({
      "main.ts": "const name = String('a.ts'); export default (await import(`./${name}`)).a;",
      "a.ts": "export const a: number = 1;",
      "README.md": "# Not a program",
      "node_modules/broken/index.js": "not JavaScript at all",
    });
    expect(await run(at("main.ts"))).toEqual({ value: 1 });
  });

  test("an import may be spelled as a URL", async () => {
    const at = project({ "a b.ts": "export default 1;" });
    const url = JSON.stringify(pathToFileURL(at("a b.ts")).href);
    const source = `import a from ${url}; import b from "./a%20b.ts"; export default a + b;`;
    fs.writeFileSync(at("main.ts"), source);
    expect(await run(at("main.ts"))).toEqual({ value: 2 });
  });
});

describe("names", SLOW, () => {
  const declarations = `
    class Vector { copy() { return new Vector(); } }
    class Derived extends Vector { field = () => 1; #hidden = () => 2; hidden = this.#hidden; }
    class Titled { static name = "mine"; }
    const Anonymous = class {};
    function declared() {}
    const arrow = (text = "a", { fallback = function* () {} } = {}) => [text.concat(text, "arrow"), fallback];
    const expression = function own() {}, é = async () => {};
    const object = { key: () => 1, "a b": function () {} };
    function nested() {
      class Vector {}
      function declared() {}
      const arrow = () => \`,
        "arrow")\`;
      let expression;
      expression ||= function nested() {};
      return [Vector, declared, arrow, expression, { name: arrow() }];
    }
    const { field, hidden } = new Derived();
    export const names = [new Vector().copy().constructor, Derived, field, hidden, Titled, Anonymous,
      declared, arrow, arrow()[1], { name: arrow()[0] }, expression, é, object.key, object["a b"],
      ...nested()].map(({ name }) => name);`;

  test.each(["mjs", "ts", "cts"])("are what Node gives, in clashing .%s files", async (ending) => {
    const at = project({
      [`a.${ending}`]: `${declarations} export default class {}`,
      [`main.${ending}`]: `import A, { names as others } from "./a.${ending}"; ${declarations}
        import b from "./b.mjs";
        export default [names, others, A.name, b.name];`,
      "b.mjs": "export default () => {};",
    });
    const names = new Function(`${declarations.replace("export", "")} return names;`)();
    expect(await run(at(`main.${ending}`))).toEqual({
      value: [names, names, "default", "default"],
    });
  });

  test("need no helper, so a function runs from its source alone", async () => {
    const body = `${declarations.replace("export", "")} return names;`;
    const at = project({
      "main.ts": `${declarations} export default String(function () { ${body} });`,
    });
    const { value } = await run(at("main.ts"));
    expect(new Function(`return (${value})();`)()).toEqual(new Function(body)());
  });

  test("leave alone a program's text that looks like the helper", async () => {
    const text = '\n__name(a, "a");\n';
    const at = project({
      "main.ts": `class A { a = A; } export default [A.name, \`${text}\`];`,
    });
    expect(await run(at("main.ts"))).toEqual({ value: ["A", text] });
  });

  test("are kept in a file whose own source map knows only its lines", async () => {
    const map = { version: 3, sources: ["a.src"], names: [], mappings: "AAAA;AACA" };
    const at = project({
      "main.mjs": 'const f = () => "a".concat("b", "c");\nexport default [f.name, f()];\n'.concat(
        "//#",
        " sourceMappingURL=main.map",
      ),
      "main.map": JSON.stringify(map),
    });
    expect(await run(at("main.mjs"))).toEqual({ value: ["f", "abc"] });
  });

  test("leave a stack's columns true", async () => {
    const main = `const fail = () => { throw new Error("no"); }; fail();`;
    const at = project({ "main.ts": main });
    const { thrown } = await run(at("main.ts"));
    expect(thrown).toContain(`at fail (${at("main.ts")}:1:${main.indexOf("new") + 1})`);
  });
});

describe("Node's resolution flags", () => {
  test.each([
    ["", ["--conditions=a", "--conditions", "b", "-C", "c"], ["a", "b", "c"]],
    ['--title "x -C y"  -C "a \\"b\\"" --conditions="c d"', ["-C", "e"], ['a "b"', "c d", "e"]],
    ["--require ./a.js", ["--inspect", "--import", "tsx"], []],
  ])("conditions in %j and %j", (nodeOptions, execArgv, expected) => {
    const flags = parseResolutionFlags(nodeOptions, execArgv);
    expect(flags.conditions.filter((name) => name !== "module-sync")).toEqual([
      ...expected,
      "node-addons",
    ]);
    expect(flags.execArgv).toEqual(expected.map((name) => `--conditions=${name}`));
  });

  test("the last use of a switch wins", () => {
    const flags = parseResolutionFlags("--no-preserve-symlinks --addons", [
      "--preserve_symlinks",
      "--no-addons",
    ]);
    expect(flags.preserveSymlinks).toBe(true);
    expect(flags.conditions).not.toContain("node-addons");
    const undone = parseResolutionFlags("--preserve-symlinks", ["--no-preserve-symlinks"]);
    expect(undone.preserveSymlinks).toBe(false);
  });
});

describe("stale folders", () => {
  // No system gives out a process id as high as this.
  const ownerless = ownFolderPrefix().replace(/\d+-$/, `${2 ** 30}-abcdef`);

  test("go only if they are known to be a dead process's", async () => {
    const kept = [
      `${ownFolderPrefix()}abcdef`,
      ownerless.replace("nicmpi-", "nicmpi-other"),
      ownerless.replace(/-\d+-abcdef$/, "0$&"),
      `${ownerless}.saved`,
      "nicmpi-abcdef",
    ];
    const at = project(Object.fromEntries([ownerless, ...kept].map((name) => [`${name}/a`, ""])));
    const link = ownerless.replace("abcdef", "linked");
    fs.symlinkSync(at(kept[0]), at(link));
    await removeStaleFolders(at("."));
    expect(fs.readdirSync(at(".")).sort()).toEqual([...kept, link].sort());
    expect(fs.readdirSync(at(link))).toEqual(["a"]);
  });

  test("stay if they are another user's", async () => {
    const at = project({ [`${ownerless}/a`]: "" });
    const geteuid = vi.spyOn(process, "geteuid").mockReturnValue(fs.statSync(at(".")).uid + 1);
    await removeStaleFolders(at(".")).finally(() => geteuid.mockRestore());
    expect(fs.readdirSync(at("."))).toEqual([ownerless]);
  });
});

describe("locations", () => {
  test("each file has its own import.meta", async () => {
    const report = `
      const { url, filename } = import.meta;
      const __dirname = "mine";
      export const here = [url, filename, import.meta.dirname, import.meta.resolve("./x.js"),
        import.meta.main, __dirname, "import.meta.url __filename"];`;
    const at = project({
      "main.ts": `// lib/é.ts\nimport { here as a } from "./lib/é.js"; ${report}
        export default [here, a, (await import("./lib/lazy.js")).here];`,
      "lib/é.ts": report,
      "lib/lazy.ts": report,
    });
    const value = ["main.ts", "lib/é.ts", "lib/lazy.ts"].map(at).map((path) => {
      const [url, sibling] = [path, join(path, "../x.js")].map((p) => pathToFileURL(p).href);
      const main = path === at("main.ts");
      return [url, path, dirname(path), sibling, main, "mine", "import.meta.url __filename"];
    });
    expect(await run(at("main.ts"))).toEqual({ value });
  });

  test.each(["mts", "cts"])("a stack from .%s shows file, line and column", async (ending) => {
    const main = `import { fail } from "./lib/a#b.js"; __dirname; fail();`;
    const thrower = `export function fail(): void { ["é", __filename]; throw new Error("no"); }`;
    const at = project({ [`m#1.${ending}`]: main, "lib/a#b.ts": `type A = 1;\r\n\r\n${thrower}` });
    const { thrown } = await run(at(`m#1.${ending}`));
    expect(thrown).toContain(`${at("lib/a#b.ts")}:3:${thrower.indexOf("new") + 1}`);
    expect(thrown).toContain(`${at(`m#1.${ending}`)}:1:${main.indexOf("fail()") + 1}`);
  });

  test("a linked program lives where its target does", async () => {
    const at = project({
      "real/main.ts": `import a from "./a.js"; export default [a, import.meta.filename];`,
      "real/a.ts": "export default 1;",
    });
    fs.symlinkSync(at("real/main.ts"), at("link"));
    expect(await run(at("link"))).toEqual({ value: [1, at("real/main.ts")] });
  });
});

describe.each(["export default", "module.exports ="])("encodings, with %s", SLOW, (exporting) => {
  const source = `#!/usr/bin/env nicmpi\r\n${exporting} "é😀";\r\n`;
  test.each([
    ["a shebang", source],
    ["UTF-8 with a mark", `\uFEFF${source}`],
    ["UTF-16LE", Buffer.from(`\uFEFF${source}`, "utf16le")],
    ["UTF-16BE", Buffer.from(`\uFEFF${source}`, "utf16le").swap16()],
  ])("%s", async (_, contents) => {
    const at = project({ "a.ts": contents, "main.ts": `import a from "./a"; export default a;` });
    expect(await run(at("main.ts"))).toEqual({ value: "é😀" });
    expect(await run(at("a.ts"))).not.toHaveProperty("thrown");
  });
});

describe("loading", () => {
  test.each(["mjs", "cjs"])("a .%s program's throw arrives as it is", async (ending) => {
    const at = project({ [`main.${ending}`]: "throw null;" });
    expect(await run(at(`main.${ending}`))).toEqual({ thrown: null });
  });

  test.each([
    ["main.mjs", "export default"],
    ["main.cjs", "module.exports ="],
  ])("%s is evaluated once for each compilation", async (name, exporting) => {
    const at = project({ [name]: `let calls = 0; ${exporting} () => ++calls;` });
    const [first, second] = [await compileProgram(at(name)), await compileProgram(at(name))];
    const outcomes = await inThread([first.program, { ...first.program }, second.program]);
    expect(outcomes).toEqual([{ value: 1 }, { value: 2 }, { value: 1 }]);
    first.dispose();
    second.dispose();
  });
});

describe("failures", () => {
  test.each([
    ["absent.ts", "no such file"],
    ["folder.ts", "folder"],
    ["main.py", ".ts, .mts"],
  ])("%s is no program", async (name, reason) => {
    const at = project({ "folder.ts/a.ts": "", "main.py": "" });
    const error = await failure(at(name));
    expect(error).toBeInstanceOf(MissingProgramError);
    expect(error.code).toBe("ERR_MPI_ARGUMENT");
    expect(error.message).toContain(at(name));
    expect(error.message).toContain(reason);
  });

  test("a syntax error is shown in place", async () => {
    const at = project({ "main.ts": `import "./a.js"; await 1;`, "a.ts": `\n\tconst é = ;` });
    const error = await failure(at("main.ts"));
    expect(error).toBeInstanceOf(MpiError);
    expect(error).not.toBeInstanceOf(MissingProgramError);
    expect(error.message.split("\n")).toEqual([
      `${at("a.ts")}:2:12: Unexpected ";"`,
      "  \tconst é = ;",
      "  \t          ^",
    ]);
  });

  test.each(["./absent.js", "absent"])("so is an import of %s", async (specifier) => {
    const at = project({ "main.ts": `import.meta.url; import "${specifier}";` });
    const error = await failure(at("main.ts"));
    expect(error.code).toBe("ERR_MPI_ARGUMENT");
    expect(error.message).toContain(`${at("main.ts")}:1:25: Could not resolve "${specifier}"`);
  });
});

describe("imports from nicmpi", () => {
  test.each([
    ["main.ts", "{ MPI }", ':1:10: "nicmpi" has no export "MPI"'],
    ["main.cts", "{ MPI }", ':1:10: "nicmpi" has no export "MPI"'],
    ["main.mjs", "MPI", ':1:8: "nicmpi" has no default export'],
  ])("%s cannot import %s", async (name, clause, problem) => {
    const at = project({ [name]: `import ${clause} from "nicmpi"; MPI.barrier();` });
    const { message } = await failure(at(name));
    expect(message).toContain(at(name) + problem);
    expect(message.match(/has no/g)).toHaveLength(1);
  });

  test("may be types, however they are written", async () => {
    const at = project({
      "types.ts": `export { Status } from "nicmpi"; export * from "nicmpi";`,
      "main.ts": `
        import { Communicator, type Op } from "nicmpi";
        import type { World } from "nicmpi";
        import { mpi, Status } from "./types.js";
        function run(comm: Communicator, _?: Op | World | Status) { return comm.rank; }
        export default [run(mpi), run.name];`,
    });
    expect(await run(at("main.ts"))).toEqual({ value: [7, "run"] });
  });
});

describe("compiled files", () => {
  test("are private, lie outside the program's folder, and go with dispose()", async () => {
    const at = project({ "main.ts": "export {};" });
    const { program, dispose } = await compileProgram(at("main.ts"));
    expect(fs.statSync(dirname(program.bundle)).mode & 0o777).toBe(0o700);
    expect(fs.readdirSync(at("."))).toEqual(["main.ts"]);
    dispose();
    dispose();
    expect(fs.existsSync(dirname(program.bundle))).toBe(false);
  });

  test("go when the process ends, which nothing holds up", SLOW, async () => {
    const at = project({ "main.ts": "export {};", "tmp/kept": "" });
    const contents = `
      import { compileProgram } from "./src/launch/program/compile.js";
      console.log((await compileProgram(process.argv[2])).program.bundle);`;
    await build({
      stdin: { contents, resolveDir: repository },
      outfile: at("launcher.mjs"),
      bundle: true,
      platform: "node",
      format: "esm",
      external: ["esbuild"],
    });
    fs.symlinkSync(join(repository, "node_modules"), at("node_modules"));
    const launch = (TMPDIR: string) =>
      spawnSync(process.execPath, [at("launcher.mjs"), at("main.ts")], {
        env: { ...process.env, TMPDIR },
        encoding: "utf8",
      });

    expect(launch(at("tmp"))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(at("tmp")),
    });
    expect(fs.readdirSync(at("tmp"))).toEqual(["kept"]);
    expect(launch(at("absent")).stderr).toContain("Set TMPDIR");
  });
});
