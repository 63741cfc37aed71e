// Builds dist/. With --no-types it skips the declarations, which take most of the time.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  chmodSync,
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { build } from "esbuild";
import { buildFirmware } from "./firmware.js";
import { buildKernels } from "./kernels.js";

const common = { bundle: true, platform: "node", target: "node20", packages: "external" };

/** Identifies the code that compiles programs, so that another build's output is never reused. */
function sourceDigest() {
  const names = readdirSync("src", { recursive: true }).filter((name) => name.endsWith(".ts"));
  const hash = createHash("sha256");
  for (const name of names.sort()) hash.update(readFileSync(`src/${name}`));
  return hash.digest("hex");
}

const commonJs = {
  ...common,
  format: "cjs",
  outExtension: { ".js": ".cjs" },
  define: { "import.meta.url": "importMetaUrl", SOURCE_DIGEST: JSON.stringify(sourceDigest()) },
  banner: {
    js: '"use strict"; const importMetaUrl = require("node:url").pathToFileURL(__filename).href;',
  },
};

function buildTypes() {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  rmSync("dist/types", { recursive: true, force: true });
  rmSync("dist/types-cjs", { recursive: true, force: true });
  execFileSync(process.execPath, [tsc, "-p", "tsconfig.types.json"], { stdio: "inherit" });
  // TypeScript takes a declaration's module format from the nearest package.json.
  cpSync("dist/types", "dist/types-cjs", { recursive: true });
  writeFileSync("dist/types-cjs/package.json", '{ "type": "commonjs" }\n');
}

/** The page of `--trace run.html`, with its script and styles inside it. */
async function buildTimeline(outfile) {
  const folder = "src/observe/trace/page";
  const { outputFiles } = await build({
    entryPoints: [`${folder}/main.ts`, `${folder}/style.css`],
    bundle: true,
    target: "es2022",
    outdir: "dist",
    write: false,
  });
  const bundled = (extension) => outputFiles.find(({ path }) => path.endsWith(extension)).text;
  const page = readFileSync(`${folder}/index.html`, "utf8")
    .replace(
      '<link rel="stylesheet" href="style.css" />',
      () => `<style>${bundled(".css")}</style>`,
    )
    .replace('<script src="main.ts">', () => `<script>${bundled(".js")}`);
  writeFileSync(outfile, page);
}

/** The command and each thread load one cached CommonJS bundle, which is the quickest way to start. */
async function buildBundles() {
  const threads = ["rank-thread", "agent-thread", "io-thread", "heartbeat-thread"];
  const { outputFiles } = await build({
    ...commonJs,
    outdir: "dist/bundles",
    entryPoints: {
      cli: "src/cli/main.ts",
      simulator: "src/simulation/command.ts",
      ...Object.fromEntries(threads.map((name) => [name, `src/launch/threads/${name}.ts`])),
    },
    // commander is bundled, with its licence below, so that the code cache covers it too.
    packages: "bundle",
    external: ["esbuild", "piscina", "koffi"],
    // A script that is compiled from V8's code cache cannot use import().
    supported: { "dynamic-import": false },
    write: false,
  });
  for (const { path, text } of outputFiles) {
    const licence = path.endsWith("cli.cjs")
      ? `\n/* This file includes commander.\n\n${readFileSync("node_modules/commander/LICENSE")}*/`
      : "";
    // The function's head shares the first line, so that lines keep their numbers.
    writeFileSync(path, `(function (module, exports, require, __filename) {${text}\n})${licence}`);
  }
  for (const name of [...threads, "simulator"]) {
    writeFileSync(
      `dist/${name}.cjs`,
      `module.exports = require("./load-bundle.cjs").loadBundle("${name}.cjs");\n`,
    );
  }
}

const BUNDLED_IN =
  "nicmpi has been bundled into this application, but it starts threads from the files of its " +
  'own package. Leave it external (esbuild: --external:nicmpi; Vite: ssr.external: ["nicmpi"]), ' +
  "and install it where the application runs. See docs/deployment.md in the package";

/**
 * The first statement of the library's entry points. A name from "imports" in package.json resolves
 * only from a file in this package, so `ownRequire` fails if a bundler has moved the code elsewhere.
 */
function refuseIfBundled(ownRequire) {
  const error = `new Error(${JSON.stringify(BUNDLED_IN)}, { cause })`;
  return `try { ${ownRequire}.resolve("#rank-thread"); } catch (cause) { throw ${error}; }`;
}

/**
 * The ES module only passes on the CommonJS one. A runtime links an ES module's imports before it runs
 * any code, so one that lacks a function of Node's would fail there, and never be told why.
 */
async function buildLibrary() {
  const check = refuseIfBundled('require("node:module").createRequire(__filename)');
  const banner = { js: `"use strict"; ${check} ${commonJs.banner.js}` };
  await build({ ...commonJs, banner, outdir: "dist", entryPoints: ["src/index.ts"] });
  const names = Object.keys(createRequire(import.meta.url)(resolve("dist/index.cjs")));
  writeFileSync(
    "dist/index.js",
    'import { createRequire } from "node:module";\n' +
      `${refuseIfBundled("createRequire(import.meta.url)")}\n` +
      `export const { ${names.join(", ")} } = createRequire(import.meta.url)("./index.cjs");\n`,
  );
}

mkdirSync("dist/bundles", { recursive: true });
await Promise.all([
  buildFirmware("dist/firmware.wasm"),
  buildTimeline("dist/timeline.html"),
  buildBundles(),
  build({
    ...common,
    format: "esm",
    external: ["nicmpi"],
    outfile: "dist/tune-program.js",
    entryPoints: ["src/tuning/program.ts"],
  }),
  build({
    ...common,
    format: "esm",
    target: "node12.20",
    outfile: "dist/cli.js",
    entryPoints: ["src/cli/start.ts"],
  }),
  build({
    ...common,
    format: "cjs",
    outfile: "dist/load-bundle.cjs",
    entryPoints: ["src/launch/node-compat/load-bundle.ts"],
  }),
]);
// The library looks for the threads' files as it loads.
await buildLibrary();
// The firmware and the kernels cannot be compiled at once, as they share Binaryen's settings.
await buildKernels();
chmodSync("dist/cli.js", 0o755);
if (!process.argv.includes("--no-types")) buildTypes();
