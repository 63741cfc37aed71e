import { cpSync, existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { folderWith, ROOT, start } from "./command.js";

export async function output(cwd, file, ...args) {
  const { status, stdout, stderr } = await start(file, args, { cwd }).ended;
  expect(status, `${file} ${args.join(" ")}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** The working tree as a fresh checkout would have it, with nothing built. */
export async function copyOfWorkingTree() {
  const copy = folderWith();
  const listing = await output(ROOT, "git", "ls-files", "-z", "-co", "--exclude-standard");
  for (const name of listing.split("\0").slice(0, -1)) {
    if (existsSync(join(ROOT, name))) cpSync(join(ROOT, name), join(copy, name));
  }
  return copy;
}

export async function tarball() {
  const copy = await copyOfWorkingTree();
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  const name = (await output(copy, "npm", "pack")).trim().split("\n").at(-1);
  return join(copy, name);
}
