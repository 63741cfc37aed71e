import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { folderWith, ROOT } from "../../support/command.js";
import { copyOfWorkingTree, output, tarball } from "../../support/package.js";

/** Installing from git fetches the development dependencies, and builds. */
const INSTALL_TIMEOUT_MS = 600_000;
const { devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

async function gitUrl() {
  const copy = await copyOfWorkingTree();
  const author = ["-c", "user.name=Test", "-c", "user.email=test@example.com"];
  await output(copy, "git", "init");
  await output(copy, "git", "add", ".");
  await output(copy, "git", ...author, "commit", "--no-gpg-sign", "-m", "Snapshot");
  return `git+${pathToFileURL(copy).href}`;
}

const SUM = `
import { mpi } from "nicmpi";

const total: Float64Array = mpi.allreduce(Float64Array.of(mpi.rank + 1), "sum");
if (mpi.rank === 0) console.log(total[0]);

export default (): number => mpi.rank;

// @ts-expect-error -- fails to fail if the types have decayed to any
export const misuse = () => mpi.send(1, "rank one");
`;

const APPLICATION = `
import { MpiError, run } from "nicmpi";

run<number>("./sum.ts", { ranks: 2 })
  .then((ranks) => console.log(ranks.join()))
  .then(() => run("./absent.ts"))
  .catch((error: unknown) => console.log(error instanceof MpiError && error.code));
`;

const FLOAT16 = `
import { mpi, type TypedArray } from "nicmpi";

const halves: Float16Array = mpi.alloc(Float16Array, 2);
export const gathered: Float16Array = mpi.allgather(halves);
export const old: number = mpi.createWindow(Float16Array, 1).fetchAndAdd(0.5, 0);
export const filled: Float16Array = mpi.recv(0, { into: halves });
export const array: TypedArray = halves;

// @ts-expect-error -- fails to fail if the window's type has decayed
mpi.createWindow(Float16Array, 1).put(new Float32Array(1), 0);
`;

const compilerOptions = {
  module: "NodeNext",
  target: "ES2022",
  lib: ["ES2022"],
  strict: true,
  skipLibCheck: false,
  outDir: "out",
};

describe.each([
  ["npm pack", tarball],
  ["a git URL", gitUrl],
])("installed from %s", (_, makeSource) => {
  let source;
  beforeAll(async () => void (source = await makeSource()), INSTALL_TIMEOUT_MS);

  describe.each(["module", "commonjs"])('in a project of type "%s"', (type) => {
    const name = "mön projet à part";
    const { typescript, "@types/node": nodeTypes } = devDependencies;
    const manifest = { type, devDependencies: { typescript, "@types/node": nodeTypes } };
    const project = join(
      folderWith({
        [`${name}/package.json`]: JSON.stringify({ name: "project", ...manifest }),
        [`${name}/tsconfig.json`]: JSON.stringify({ compilerOptions, exclude: ["float16.ts"] }),
        [`${name}/float16.ts`]: FLOAT16,
        [`${name}/sum.ts`]: SUM,
        [`${name}/application.ts`]: APPLICATION,
      }),
      name,
    );
    // --no: a command that is missing here must not be fetched instead.
    const npx = (...args) => output(project, "npx", "--no", "--", ...args);

    beforeAll(async () => {
      await output(project, "npm", "install", "--no-audit", "--prefer-offline", source);
    }, INSTALL_TIMEOUT_MS);

    test("npx nicmpi -n 4 sum.ts runs", async () => {
      expect(await npx("nicmpi", "-n", "4", "sum.ts")).toBe("10\n");
    });

    test("NAS IS runs on its kernels, with no AssemblyScript", async () => {
      expect(existsSync(join(project, "node_modules/assemblyscript"))).toBe(false);
      expect(await npx("nicmpi", "-n", "2", "node_modules/nicmpi/examples/nas/is.ts")).toContain(
        "Verification = SUCCESSFUL",
      );
    });

    test.each([
      ["nas/mg.ts", /Verification = SUCCESSFUL/],
      ["dense/linpack.ts --size 100", /Check += PASSED/],
    ])("%s runs on its kernels too", async (command, verdict) => {
      const args = `node_modules/nicmpi/examples/${command}`.split(" ");
      expect(await npx("nicmpi", "-n", "2", ...args)).toMatch(verdict);
    });

    test("Float16Array is a typed array to a program whose lib has it", async () => {
      const flags = ["--noEmit", "--strict", "--module", "NodeNext", "--target", "ES2022"];
      const lib = ["--lib", "ES2022,ESNext.Float16"];
      expect(await npx("tsc", ...flags, ...lib, "float16.ts")).toBe("");
    });

    test("the types resolve, and what tsc emits runs under plain node", async () => {
      expect(await npx("tsc")).toBe("");
      expect(await output(project, "node", "out/sum.js")).toBe("1\n");
      expect(await output(project, "node", "out/application.js")).toBe(
        "3\n0,1\nERR_MPI_ARGUMENT\n",
      );
    });
  });
});
