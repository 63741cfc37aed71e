// The life of the I/O threads, in processes of their own.
import { mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CLI, folderWith, linesOf, program, ROOT, start } from "../../support/command.js";

const OPEN = 'const file = mpi.openFile("out", "w", { striped: true, stripeBytes: 256 });';

/** Runs the source under the command's `flags`, or plain node. Each I/O thread first runs `hook`. */
function run(flags, source, hook = "", cwd = folderWith()) {
  const preload = `
    const fs = require("node:fs");
    const { workerData } = require("node:worker_threads");
    const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    if (workerData?.channel) { const { node } = workerData; ${hook} }`;
  const home = folderWith({ "main.mjs": source, "preload.cjs": preload });
  mkdirSync(join(home, "node_modules"));
  symlinkSync(ROOT, join(home, "node_modules/nicmpi"));
  const command = [...(flags ? [CLI, ...flags.split(" ")] : []), join(home, "main.mjs")];
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(join(home, "preload.cjs"))}` };
  return start(process.execPath, command, { cwd, env }).ended;
}

/** A hook that runs `action` before the thread's first write of data. */
const beforeWriting = (action) => `
  const { writeSync } = fs;
  fs.writeSync = (...args) => {
    if (typeof args[4] === "number") { fs.writeSync = writeSync; ${action} }
    return writeSync(...args);
  };`;

test("threads start on demand, serve job after job, and end with their world", async () => {
  const source = `
    import { createWorld, mpi } from "nicmpi";
    import { isMainThread } from "node:worker_threads";
    export default function main(ranks) {
      mpi.openFile("ordinary", "w").close();
      mpi.subset(ranks)?.openFile("out", "w", { striped: true }).writeOrdered("a");
    }
    async function launch() {
      const world = await createWorld({ ranks: 2, nodes: 2 });
      for (const ranks of [[], [1], [1], [0, 1]]) {
        await world.run(new URL(import.meta.url), { data: ranks });
        console.log("served", ranks.join());
      }
      await world.close();
    }
    if (isMainThread) launch();`;
  const hook = "fs.writeSync(1, `started ${node}\\n`);";
  const { stdout, ...rest } = await run("", source, hook);
  expect(rest).toEqual({ status: 0, stderr: "" });
  expect(linesOf(stdout).join("; ")).toBe(
    "served ; started 1; served 1; served 1; started 0; served 0,1",
  );
});

test("while a disk is stuck its agent works on, and the wait is no deadlock", async () => {
  const source = program(
    'import fs from "node:fs";',
    OPEN,
    "if (mpi.rank === 0) file.writeAt(new Uint8Array(1), 0);",
    'if (mpi.rank === 1) { while (!fs.existsSync("stuck")); mpi.ssend(1, 2); fs.rmSync("stuck"); }',
    "if (mpi.rank === 2) mpi.recv(1);",
    "file.close();",
  );
  // It then outlasts several checks for a deadlock, with every rank asleep.
  const hook = beforeWriting(`
    fs.closeSync(fs.openSync("stuck", "w"));
    while (fs.existsSync("stuck")) pause(1);
    pause(600);`);
  expect(await run("-n 3 --nodes 2", source, hook)).toEqual({ status: 0, stdout: "", stderr: "" });
});

test.each(["-n 2 --nodes 2", ""])(
  "an open file lets all sleep: a deadlock shows (%s)",
  async (flags) => {
    const source = program(
      OPEN,
      'file.writeOrdered("a".repeat(9999));',
      "console.log(file.size() / mpi.size);",
      "mpi.recv();",
    );
    const { status, stdout, stderr } = await run(flags, source);
    expect(stdout).toMatch(/^9999\n/);
    expect(stderr).toContain("ERR_MPI_DEADLOCK");
    expect(status).toBe(1);
  },
);

test("under plain node, an open file does not keep the process alive", async () => {
  const source = program(OPEN, 'file.writeOrdered("abc");', 'file.copyTo("copy");');
  const cwd = folderWith();
  expect(await run("", source, "", cwd)).toEqual({ status: 0, stdout: "", stderr: "" });
  expect(readFileSync(join(cwd, "copy"), "utf8")).toBe("abc");
});

test.each([
  [
    "-n 2 --nodes 2",
    `if (node === 1) { ${beforeWriting("process.exit(3);")} }`,
    /1 died.*status 3/,
  ],
  ["-n 2", 'throw new Error("cannot start");', /0 died.*cannot start/],
  ["", beforeWriting("process.exit(3);"), /0 died.*status 3/],
])("a dead I/O thread fails the job (%s)", async (flags, hook, message) => {
  const source = program(OPEN, 'file.writeOrdered("a".repeat(300));');
  const { status, stderr } = await run(flags, source, hook);
  expect(stderr).toMatch(new RegExp(`the I/O thread of node ${message.source}`, "s"));
  expect(status).toBe(1);
});

test("a file left open that cannot be flushed fails the job", async () => {
  const hook = beforeWriting('fs.fsyncSync = () => { throw new Error("the disk has gone"); };');
  const { status, stderr } = await run("-n 1", program(OPEN, 'file.writeOrdered("a");'), hook);
  expect(stderr).toMatch(/ERR_MPI_IO: node 0 could not close .* the disk has gone '.*node-0'/);
  expect(status).toBe(1);
});

test("nodes need share no file system, and may come back in another order", async () => {
  const cwd = folderWith();
  // Each I/O thread sees a disk of its own in place of the working folder.
  const hook = `
    const move = (path) => typeof path !== "string" ? path : path.replace(/\\/out(?=\\/|$)/, "/disk" + node + "/out");
    for (const name of ["open", "readFile", "readdir", "mkdir", "rm", "rmdir", "rename"]) {
      const original = fs[name + "Sync"];
      fs[name + "Sync"] = (...args) => original(...args.map((arg) => String(arg).includes("/disk") ? arg : move(arg)));
    }`;
  const writer = program(OPEN, "file.writeOrdered(String(mpi.rank).repeat(9000));");
  const reader = program('mpi.openFile("out", "r", { striped: true }).copyTo("copy");');
  const held = () => [0, 1, 2].map((node) => readdirSync(join(cwd, `disk${node}/out`)).join());
  const fine = { status: 0, stdout: "", stderr: "" };

  expect(await run("-n 3 --nodes 3", writer, hook, cwd)).toEqual(fine);
  expect(held()).toEqual(["node-0", "node-1", "node-2"]);
  for (const [from, to] of ["0x", "20", "x2"]) {
    renameSync(join(cwd, `disk${from}`), join(cwd, `disk${to}`));
  }
  expect(await run("-n 3 --nodes 3", reader, hook, cwd)).toEqual(fine);
  const written = ["0", "1", "2"].map((digit) => digit.repeat(9000)).join("");
  expect(readFileSync(join(cwd, "copy"), "utf8")).toBe(written);
  const { stderr } = await run("-n 2 --nodes 2", reader, hook, cwd);
  expect(stderr).toMatch(/stripes 0, 3, 6, … are missing: no node can see '.*out.node-0'/);
  expect(await run("-n 3 --nodes 3", writer, hook, cwd)).toEqual(fine);
  expect(held()).toEqual(["node-0", "node-1", "node-2"]);
});
