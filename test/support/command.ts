import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { whenTimeIsUp } from "./time-limit.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const CLI = join(ROOT, "dist/cli.js");

const folders = [];
const running = new Set();

/** Removes what a test file has left behind. setup.ts calls it after each. */
export function removeProcessesAndFolders() {
  for (const child of running) child.kill("SIGKILL");
  running.clear();
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** A temporary folder that holds `files`, by relative path, until the test file ends. */
export function folderWith(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "nicmpi-test-")));
  folders.push(folder);
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), contents);
  }
  return folder;
}

/** The source of a program. The import shares line 1, so `lines[i]` is on line i + 1. */
export function program(...lines) {
  return `import { mpi } from "nicmpi"; ${lines.join("\n")}\n`;
}

/**
 * Starts a process. `ended` gives its status and output, and `printed(text)` settles once standard
 * output holds the text. Standard input gets `input` and its end, or stays open if that is null.
 * If the process outlasts its test's time, it gets SIGTERM, and `ended` rejects with its report.
 */
export function start(file, args, options = {}) {
  const { cwd = ROOT, env = {}, input = "", hasTimeLimit = true } = options;
  const child = spawn(file, args, { cwd, env: { ...process.env, FORCE_COLOR: undefined, ...env } });
  running.add(child);
  const [out, err] = [[], []];
  const text = (chunks) => Buffer.concat(chunks).toString();
  child.stdout.on("data", (chunk) => out.push(chunk));
  child.stderr.on("data", (chunk) => err.push(chunk));
  // A program need not read its input.
  child.stdin.on("error", () => undefined);
  if (input !== null) child.stdin.end(input);
  let hasHung = false;
  if (hasTimeLimit) whenTimeIsUp(() => (hasHung = child.kill("SIGTERM")));
  const ended = once(child, "close").then(([status, signal]) => {
    running.delete(child);
    if (hasHung) throw new Error(`${file} ${args.join(" ")} did not end in time\n${text(err)}`);
    return { status: status ?? signal, stdout: text(out), stderr: text(err) };
  });
  const printed = (expected) =>
    new Promise((resolve, reject) => {
      const look = () => text(out).includes(expected) && resolve();
      child.stdout.on("data", look);
      look();
      const fail = ({ stderr }) => reject(new Error(`never printed ${expected}\n${stderr}`));
      ended.then(fail, reject);
    });
  return { child, ended, printed };
}

export function nicmpi(args, options = {}) {
  return start(process.execPath, [CLI, ...args], options).ended;
}

/** Starts `nicmpi <flags> main.ts` in a folder that has nothing but that file. */
export function startProgram(flags, source, options = {}) {
  const cwd = folderWith({ "main.ts": source });
  return start(process.execPath, [CLI, ...flags.split(" "), "main.ts"], { cwd, ...options });
}

export function runProgram(flags, source, options = {}) {
  return startProgram(flags, source, options).ended;
}

/** Runs a bash script, in which `nicmpi` is the command, beside a main.ts. */
export function runInShell(script, source, options = {}) {
  const cwd = folderWith({ "main.ts": source });
  const prelude = 'set -o pipefail; nicmpi() { "$NODE" "$CLI" "$@"; }';
  const env = { NODE: process.execPath, CLI };
  return start("bash", ["-c", `${prelude}; ${script}`], { cwd, env, ...options }).ended;
}

/** Runs main.mjs with plain `node`, in a folder where the package is installed. */
export function runWithNode(source, files = {}) {
  const cwd = folderWith({ "main.mjs": source, ...files });
  mkdirSync(join(cwd, "node_modules"), { recursive: true });
  symlinkSync(ROOT, join(cwd, "node_modules/nicmpi"));
  return start(process.execPath, ["main.mjs"], { cwd }).ended;
}

export function linesOf(text) {
  return text.split("\n").slice(0, -1);
}

/** The cells of the indented tables in a report. */
export function rowsOf(report) {
  const rows = report.split("\n").filter((line) => line.startsWith("  "));
  return rows.map((row) => row.trim().split(/ {2,}/));
}
