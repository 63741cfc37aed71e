// What docs/deployment.md says of pnpm and the dependencies' build scripts.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { folderWith, program, ROOT } from "../../support/command.js";
import { output, tarball } from "../../support/package.js";

const INSTALL_TIMEOUT_MS = 600_000;
const page = readFileSync(join(ROOT, "docs/deployment.md"), "utf8");
const [settings] = /# pnpm-workspace\.yaml[^`]*/.exec(page);

let packed;
beforeAll(async () => {
  packed = await tarball();
}, INSTALL_TIMEOUT_MS);

test.each([
  ["asks about two scripts", {}, ["esbuild", "koffi"]],
  ["asks nothing with the documented settings", { "pnpm-workspace.yaml": settings }, []],
])(
  "pnpm %s, and a program runs without them",
  async (_, files, expected) => {
    const main = program("const sum: number = mpi.allreduce(1); console.log(sum);");
    const cwd = folderWith({ "package.json": "{}", "main.ts": main, ...files });
    const printed = await output(cwd, "npx", "--yes", "pnpm@10.34.10", "add", packed);
    const ignored = /Ignored build scripts: (.*)/.exec(printed)?.[1] ?? "";
    expect(ignored.match(/[\w-]+(?=@)/g) ?? []).toEqual(expected);
    expect(await output(cwd, "node_modules/.bin/nicmpi", "-n", "2", "main.ts")).toBe("2\n2\n");
  },
  INSTALL_TIMEOUT_MS,
);
