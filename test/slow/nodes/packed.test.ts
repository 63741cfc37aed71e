// One packed build, installed once, under each runtime that .ci/install-nodes provides.
import {
  chmodSync,
  copyFileSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { extname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { folderWith, program, ROOT, rowsOf, start } from "../../support/command.js";
import { output, tarball } from "../../support/package.js";
import { runtimeFile } from "../../support/runtimes.js";

const INSTALL_TIMEOUT_MS = 600_000;
const CLI = "node_modules/nicmpi/dist/cli.js";
const { version, engines } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const oldest = engines.node.replace(">=", "");

const EMBEDDING = `
async function main() {
  console.log(await run("./job.ts", { ranks: 2, data: 10 }));
  const world = await createWorld({ ranks: 2, nodes: 2 });
  console.log(await world.run("./job.ts", { data: 20 }));
  await world.run("./throws.ts").catch((error) => console.log(error instanceof MpiError, error.cause.name));
  console.log(await world.run("./job.ts", { data: 30 }));
  await world.close();
}
main();
`;

const project = folderWith({
  "package.json": JSON.stringify({ name: "project", type: "module" }),
  "sum.ts": program(
    "enum Root { Rank }",
    "const ones: Float64Array = mpi.alloc(Float64Array, 100_000).fill(1);",
    "const names = await mpi.iallgather({ rank: mpi.rank });",
    "const total = mpi.allreduce(ones).at(-1);",
    "if (mpi.rank === Root.Rank) console.log(total, names.length);",
  ),
  "job.ts": program("export default (data: number) => data + mpi.scan(1);"),
  "throws.ts": program("type Unused = 1;", 'if (mpi.rank === 1) throw new RangeError("too far");'),
  "deadlock.ts": program("", "mpi.recv(1 - mpi.rank, { tag: 7 });"),
  "mismatch.ts": program("mpi.allreduce(new Float64Array(1 + mpi.rank));"),
  "stdin.ts": program(
    'let text = "";',
    "for await (const chunk of process.stdin) text += chunk;",
    "const texts = mpi.gather(text);",
    "if (mpi.rank === 0) console.log(JSON.stringify(texts));",
  ),
  "striped.ts": program(
    'const file = mpi.openFile(`${process.argv[2]}/data`, "w", { striped: true });',
    "file.writeOrdered(`rank ${mpi.rank}`);",
    "file.sync();",
    "const text = Buffer.alloc(file.size());",
    "file.readAt(text, 0);",
    "file.close();",
    "if (mpi.rank === 0) console.log(String(text));",
  ),
  "float16.ts": readFileSync(new URL("programs/float16.ts", import.meta.url)),
  "singleton.mjs": program("console.log(mpi.size, mpi.allreduce(2));"),
  "embed.mjs": `import { createWorld, MpiError, run } from "nicmpi";${EMBEDDING}`,
  "embed.cjs": `const { createWorld, MpiError, run } = require("nicmpi");${EMBEDDING}`,
});

beforeAll(async () => {
  await output(project, "npm", "install", "--no-audit", "--prefer-offline", await tarball());
}, INSTALL_TIMEOUT_MS);

/** Every Node has this one cache folder, as the Nodes of one user do. */
const sharedCache = folderWith();

function launch(runtime, args, { cache = sharedCache, input } = {}) {
  const env = { XDG_CACHE_HOME: cache, NODE_DISABLE_COMPILE_CACHE: undefined, NO_COLOR: "1" };
  return start(runtime, args, { cwd: project, env, input }).ended;
}

const success = (stdout) => ({ status: 0, stdout, stderr: "" });
const filesIn = (cache) =>
  readdirSync(join(cache, "nicmpi")).map((name) => join(cache, "nicmpi", name));
/** A file that is written again is another file, since it is renamed into place. */
const inodesIn = (cache) => filesIn(cache).map((path) => statSync(path).ino);

const nodes = [
  { name: "the Node that packed it", node: process.execPath },
  ...["node-20-old", "node-20-12", "node-22", "node-24", "node-26"].map((name) => ({
    name,
    node: runtimeFile(name, "bin/node"),
  })),
].filter(({ node }) => node !== undefined);

async function printVersion(node, cache) {
  expect(await launch(node, [CLI, "--version"], { cache })).toEqual(success(`${version}\n`));
}

describe.each(nodes)("$name", ({ name, node }) => {
  const nicmpi = (words, options) => launch(node, [CLI, ...words.split(" ")], options);

  test("--version", () => printVersion(node));

  if (name === "node-20-old") {
    test("is the oldest that engines allows", async () => {
      expect(await launch(node, ["--version"])).toEqual(success(`v${oldest}.0\n`));
    });
  }

  test("a TypeScript program runs, and its second run uses the cache of its first", async () => {
    const cache = folderWith();
    expect(await nicmpi("-n 3 --nodes 2 sum.ts", { cache })).toEqual(success("3 3\n"));
    const written = inodesIn(cache);
    // The command, a rank and an agent each have a code cache.
    const kinds = filesIn(cache).map((path) => extname(path));
    expect(kinds.sort()).toEqual([".cache", ".cache", ".cache", ".program"]);
    expect(await nicmpi("-n 3 --nodes 2 sum.ts", { cache })).toEqual(success("3 3\n"));
    expect(inodesIn(cache)).toEqual(written);
  });

  test("an error is reported with its source line", async () => {
    const { status, stderr } = await nicmpi("-n 2 throws.ts");
    expect(stderr).toMatch(/^nicmpi: ERR_MPI_RANK_FAILED: rank 1/);
    expect(stderr).toContain("RangeError: too far");
    expect(stderr).toContain("throws.ts:2:");
    expect(status).toBe(1);
  });

  test("a deadlock is reported with each rank's line", async () => {
    const { status, stderr } = await nicmpi("-n 2 deadlock.ts");
    expect(rowsOf(stderr).slice(1)).toEqual([
      ["0", "recv(tag 7)", "rank 1", "deadlock.ts:2"],
      ["1", "recv(tag 7)", "rank 0", "deadlock.ts:2"],
    ]);
    expect(status).toBe(1);
  });

  test("a mismatch is reported", async () => {
    const { status, stderr } = await nicmpi("-n 2 mismatch.ts");
    expect(stderr).toMatch(/^nicmpi: ERR_MPI_MISMATCH: ranks disagree on the length/);
    expect(status).toBe(1);
  });

  test("--stats and --trace", async () => {
    const trace = join(folderWith(), "run.html");
    const { status, stdout, stderr } = await nicmpi(
      `-n 2 --nodes 2 --stats --trace ${trace} sum.ts`,
    );
    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/^2 2\n[^]*allreduce/);
    expect(readFileSync(trace, "utf8")).toMatch(/^<!doctype html>/i);
  });

  test("rank 0 reads standard input", async () => {
    expect(await nicmpi("-n 2 stdin.ts", { input: "héllo" })).toEqual(success('["héllo",""]\n'));
  });

  test("a striped file is written and read", async () => {
    const ended = await nicmpi(`-n 2 --nodes 2 striped.ts ${folderWith()}`);
    expect(ended).toEqual(success("rank 0rank 1\n"));
  });

  test.each(["embed.mjs", "embed.cjs"])("%s calls run and createWorld", async (file) => {
    const printed = "[ 11, 12 ]\n[ 21, 22 ]\ntrue RangeError\n[ 31, 32 ]\n";
    expect(await launch(node, [file])).toEqual(success(printed));
  });

  test("plain node is a world of one rank", async () => {
    expect(await launch(node, ["singleton.mjs"])).toEqual(success("1 2\n"));
  });

  if (name === "node-24" || name === "node-26") {
    test("Float16Array is a typed array like the others", async () => {
      const folder = folderWith();
      const words = `-n 3 --nodes 2 --checkpoint-dir ${folder}/saved float16.ts ${folder}`;
      expect(await nicmpi(words)).toEqual(success("saved\n"));
      expect(await nicmpi(words)).toEqual(success("restored\n"));
    });
  }
});

describe.each([
  { folder: "node-18", command: "node", flags: [], problem: "Node 18.* is too old" },
  { folder: "bun", command: "bun", flags: [], problem: "Bun .* is not supported" },
  { folder: "deno", command: "deno", flags: ["run", "-A"], problem: "Deno .* is not supported" },
])("$folder is refused", ({ folder, command, flags, problem }) => {
  const runtime = runtimeFile(folder, `bin/${command}`);
  const message = `nicmpi: ${problem}.* Use Node ${oldest} or later\n`;

  test.skipIf(runtime === undefined)("by the command", async () => {
    const stderr = expect.stringMatching(new RegExp(`^${message}$`));
    expect(await launch(runtime, [...flags, CLI, "sum.ts"])).toEqual({
      status: 1,
      stdout: "",
      stderr,
    });
  });

  test.skipIf(runtime === undefined).each(["embed.mjs", "embed.cjs"])("in %s", async (file) => {
    const stderr = expect.stringMatching(new RegExp(message));
    expect(await launch(runtime, [...flags, file])).toEqual({ status: 1, stdout: "", stderr });
  });
});

describe("the code cache", () => {
  const node = process.execPath;

  async function cacheOf(maker) {
    const cache = folderWith();
    await printVersion(maker, cache);
    return { cache, file: filesIn(cache)[0] };
  }

  /** Runs the command, which must write the cache's one file afresh. */
  async function expectReplaced(cache, reader = node) {
    const before = inodesIn(cache);
    await printVersion(reader, cache);
    expect(inodesIn(cache)).toHaveLength(1);
    expect(inodesIn(cache)).not.toEqual(before);
  }

  test("is not in the package", () => {
    const names = readdirSync(join(project, "node_modules/nicmpi/dist/bundles"));
    expect(names.filter((name) => !name.endsWith(".cjs"))).toEqual([]);
  });

  test.for(nodes.slice(1))("of another Node is not used by $name", async ({ node: other }) => {
    const [ours, theirs] = await Promise.all([cacheOf(node), cacheOf(other)]);
    copyFileSync(ours.file, theirs.file);
    await expectReplaced(theirs.cache, other);
  });

  test.each([
    ["empty", () => ""],
    ["cut short", (bytes) => bytes.subarray(0, -4096)],
    ["too long", (bytes) => Buffer.concat([bytes, Buffer.alloc(2)])],
    ["wrong in its first byte", (bytes) => bytes.fill(0, 0, 1)],
    ["wrong in V8's data", (bytes) => bytes.fill(0xff, bytes.length - 9000, bytes.length - 5000)],
  ])("is replaced if it is %s", async (_, damage) => {
    const { cache, file } = await cacheOf(node);
    writeFileSync(file, damage(readFileSync(file)));
    await expectReplaced(cache);
  });

  test("is not used for a bundle that has changed, even to one of the same length", async () => {
    const { cache } = await cacheOf(node);
    const bundle = join(project, "node_modules/nicmpi/dist/bundles/cli.cjs");
    const source = readFileSync(bundle, "utf8");
    try {
      writeFileSync(bundle, source.replace("Runs a TypeScript", "RUNS A TYPESCRIPT"));
      expect((await launch(node, [CLI, "--help"], { cache })).stdout).toContain("RUNS A TYPE");
    } finally {
      writeFileSync(bundle, source);
    }
  });

  test("is private, and is not used if others could have written it", async () => {
    const { cache, file } = await cacheOf(node);
    const folder = join(cache, "nicmpi");
    expect([folder, file].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
    chmodSync(file, 0o666);
    await expectReplaced(cache);
    chmodSync(folder, 0o777);
    writeFileSync(file, "left alone");
    await printVersion(node, cache);
    expect(readFileSync(file, "utf8")).toBe("left alone");
  });

  test("is done without where its folder cannot be made", async () => {
    const cache = join(folderWith({ file: "" }), "file");
    expect(await launch(node, [CLI, "-n", "2", "sum.ts"], { cache })).toEqual(success("2 2\n"));
  });

  test("is not written under NODE_DISABLE_COMPILE_CACHE", async () => {
    const env = { XDG_CACHE_HOME: folderWith(), NODE_DISABLE_COMPILE_CACHE: "1" };
    const ended = await start(node, [CLI, "--version"], { cwd: project, env }).ended;
    expect(ended).toEqual(success(`${version}\n`));
    expect(readdirSync(env.XDG_CACHE_HOME)).toEqual([]);
  });

  test("keeps its 32 newest files, and any that are not its own", async () => {
    const names = Array.from({ length: 40 }, (_, i) => `${i}.cache${i % 2 ? ".abc.tmp" : ""}`);
    const all = ["notes.txt", ...names];
    const cache = folderWith(Object.fromEntries(all.map((name) => [`nicmpi/${name}`, ""])));
    chmodSync(join(cache, "nicmpi"), 0o700);
    all.forEach((name, seconds) => utimesSync(join(cache, "nicmpi", name), seconds, seconds));
    await printVersion(node, cache);
    expect(readdirSync(join(cache, "nicmpi")).sort()).toEqual([
      ...names.slice(-31).sort(),
      expect.stringMatching(/^cli-/),
      "notes.txt",
    ]);
  });
});
