// Compiles the manual's TypeScript and JavaScript against the built package, and runs every block
// that assumes nothing. test/support/manual.ts describes the comments that mark a block.
import { mkdirSync, symlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { buildSync } from "esbuild";
import ts from "typescript";
import { beforeAll, expect, test } from "vitest";
import { folderWith, linesOf, nicmpi, program, ROOT, start } from "../support/command.js";
import { blocksIn } from "../support/manual.js";

function kindOf({ assume, text }) {
  if (assume !== undefined) return "fragment";
  if (text.includes('from "nicmpi/kernel"')) return "kernel";
  return /^import .*\b(run|createWorld|startService)\b/m.test(text) ? "application" : "program";
}

/** A page's blocks share a folder, so that one can import another by the name on its first line. */
function sourceFileOf(block) {
  const kind = kindOf(block);
  const unnamed = `line-${block.line}.${kind === "kernel" ? "as.ts" : block.language}`;
  const name = /^\/\/ ([\w.-]+\.[jt]s)$/m.exec(block.text)?.[1] ?? unnamed;
  const body = `${block.text}\n${block.assume ?? ""}\nexport {};\n`;
  const importsMpi = kind === "kernel" || /^import .*\bmpi\b.* from/m.test(body);
  const needsMpi = !importsMpi && kind !== "application";
  const source = kind === "kernel" ? block.text : needsMpi ? program(body) : body;
  return { ...block, kind, file: join(block.path, name), source };
}

const files = blocksIn("ts", "js").map(sourceFileOf);
const ofKind = (...kinds) => files.filter(({ kind }) => kinds.includes(kind));
const outputs = blocksIn("text").filter(({ output }) => output !== undefined);
const programBefore = ({ path, line }) =>
  ofKind("program", "application").findLast((file) => file.path === path && file.line < line);

let project;

beforeAll(() => {
  const sources = Object.fromEntries(files.map(({ file, source }) => [file, source]));
  expect(Object.keys(sources), "two blocks of a page have one name").toHaveLength(files.length);
  project = folderWith({ ...sources, "package.json": '{ "type": "module" }' });
  mkdirSync(join(project, "node_modules"));
  symlinkSync(ROOT, join(project, "node_modules/nicmpi"));
});

test("every block compiles under strict settings", () => {
  const places = new Map(files.map((block) => [join(project, block.file), block]));
  const compiled = ts.createProgram([...places.keys()], {
    strict: true,
    allowJs: true,
    checkJs: true,
    noEmit: true,
    skipLibCheck: true,
    verbatimModuleSyntax: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    lib: ["lib.es2023.d.ts"],
    types: ["node"],
    typeRoots: [join(ROOT, "node_modules/@types")],
  });
  const errors = ts.getPreEmitDiagnostics(compiled).map(({ file, start, messageText }) => {
    const block = places.get(file?.fileName);
    const line = block && block.line + 1 + file.getLineAndCharacterOfPosition(start).line;
    return `${block?.path}:${line}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`;
  });
  expect(errors).toEqual([]);
});

function runBlock({ kind, file, run = "-n 4" }) {
  const path = join(project, file);
  const cwd = dirname(path);
  if (kind === "program") return nicmpi([...run.split(" "), path], { cwd });
  // Node 20 runs neither TypeScript nor `await using`.
  const outfile = `${path}.mjs`;
  buildSync({ entryPoints: [path], outfile, target: "node20" });
  return start(process.execPath, [outfile], { cwd }).ended;
}

test.each(ofKind("program", "application"))("the $kind at $place runs", async (block) => {
  const { status, stdout, stderr } = await runBlock(block);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  for (const { text } of outputs.filter((output) => programBefore(output) === block)) {
    expect(linesOf(stdout).sort()).toEqual(text.split("\n").sort());
  }
});

test("every output has a program", () => {
  expect(outputs.filter((output) => !programBefore(output))).toEqual([]);
});

test("AssemblyScript compiles the kernels that no program above has loaded", async () => {
  const isLoaded = ({ path, file }) =>
    ofKind("program").some((block) => block.path === path && block.text.includes(basename(file)));
  const paths = ofKind("kernel")
    .filter((kernel) => !isLoaded(kernel))
    .map(({ file }) => join(project, file));
  const load = program(`for (const path of ${JSON.stringify(paths)}) await mpi.loadKernels(path);`);
  const cwd = folderWith({ "main.ts": load });
  expect(await nicmpi(["-n", "1", "main.ts"], { cwd })).toMatchObject({ status: 0, stderr: "" });
});
