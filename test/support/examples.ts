import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { folderWith, nicmpi, ROOT } from "./command.js";

/** What `nicmpi <args>` prints. It must succeed, with nothing on standard error. */
export async function outputOf(args) {
  const { status, stdout, stderr } = await nicmpi(args.split(/ +/));
  expect({ status, stderr }, stdout).toEqual({ status: 0, stderr: "" });
  return stdout;
}

/** Runs `nicmpi <args>` in a copy of a folder of examples, with one replacement in one file. */
export function runEdited(folder, { file, from, to }, args) {
  const cwd = folderWith();
  cpSync(join(ROOT, "examples", folder), cwd, { recursive: true });
  const text = readFileSync(join(cwd, file), "utf8");
  expect(text).toMatch(from);
  writeFileSync(join(cwd, file), text.replace(from, to));
  return nicmpi(args.split(" "), { cwd });
}
