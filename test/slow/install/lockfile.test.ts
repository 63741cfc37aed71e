// npm 11 writes a `libc` field for a package that it adds, and npm 10 removes every such field. Both
// leave a lockfile without them alone, so after a change of dependencies run `npx npm@10 install`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT } from "../../support/command.js";
import { copyOfWorkingTree, output } from "../../support/package.js";
import { runtimeFile } from "../../support/runtimes.js";

const INSTALL_TIMEOUT_MS = 600_000;
const lockfileIn = (folder) => readFileSync(join(folder, "package-lock.json"), "utf8");

test("the lockfile names no registry", () => {
  expect(lockfileIn(ROOT)).not.toContain('"resolved"');
});

describe.each([
  [10, "node-22"],
  [11, "node-24"],
])("npm %i", (major, folder) => {
  const npm = runtimeFile(folder, "lib/node_modules/npm/bin/npm-cli.js");

  test.skipIf(npm === undefined)(
    "install leaves the lockfile unchanged",
    async () => {
      const copy = await copyOfWorkingTree();
      const run = (...args) => output(copy, process.execPath, npm, ...args);
      expect(parseInt(await run("--version"))).toBe(major);
      await run("install", "--ignore-scripts", "--no-audit", "--prefer-offline");
      expect(lockfileIn(copy)).toBe(lockfileIn(ROOT));
    },
    INSTALL_TIMEOUT_MS,
  );
});
