// The command under the system's MPI launchers. vitest.config.js runs the semantic tests there too.
import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { startUnder } from "../../support/cluster-world.js";
import {
  CLI,
  folderWith,
  linesOf,
  program,
  rowsOf,
  runProgram,
  start,
} from "../../support/command.js";
import { LAUNCHER_NAMES, launcherOf, NEWER_LAUNCHER_NAMES } from "../../support/launchers.js";

const count = (text, part) => text.split(part).length - 1;

describe.each([...LAUNCHER_NAMES, ...NEWER_LAUNCHER_NAMES])("under %s", (launcher) => {
  const isMissing = launcherOf(launcher) === undefined;
  if (isMissing)
    console.warn(`${launcher} is not installed: skipping the command's tests under it.`);
  const it = test.skipIf(isMissing);
  const run = (
    processes,
    flags,
    source,
    { cwd = folderWith({ "main.ts": source }), ...options } = {},
  ) =>
    startUnder(launcher, processes, [CLI, ...flags.split(" "), "main.ts"], { cwd, ...options })
      .ended;

  it.each([2, 3])("NAS IS verifies on %i processes, and only one reports", async (processes) => {
    const args = [CLI, "-n", "5", "--stats", "examples/nas/is.ts", "--class", "W"];
    const { status, stdout, stderr } = await startUnder(launcher, processes, args).ended;
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
    expect(stdout).toContain(`Nodes        = ${processes}`);
    expect(count(stdout, "Verification = SUCCESSFUL")).toBe(1);
    expect(count(stdout, "allreduce/nic-pairwise")).toBe(1);
  });

  it("a rank that fails ends the job, with its cause, once", async () => {
    const source = program(
      "mpi.barrier();",
      'if (mpi.rank === 3) throw new TypeError("boom");',
      "for (;;);",
    );
    const { status, stderr } = await run(3, "-n 4", source);
    expect(status).toBe(1);
    expect(stderr).toMatch(/rank 3 failed\nTypeError: boom\n.*main\.ts:2:/);
    expect(count(stderr, "nicmpi:")).toBe(1);
  });

  it("UCX's memory hooks are off, as they corrupt the heap now and then", async () => {
    const { stdout } = await run(2, "-n 2", program("console.log(process.env.UCX_MEM_EVENTS);"));
    expect(stdout).toBe("no\nno\n");
  });

  it("a process that is killed ends the job", async () => {
    const source = program(
      'if (mpi.rank === 1) process.kill(process.pid, "SIGKILL");',
      "mpi.barrier();",
    );
    const { status, stdout, stderr } = await run(2, "-n 2", source);
    expect(status).not.toBe(0);
    expect(stdout + stderr).toMatch(/signal 9/);
  });

  it("a deadlock is reported across processes, and a slow rank is none", async () => {
    const source = program(
      "if (mpi.rank === 2) await new Promise((resolve) => setTimeout(resolve, 600));",
      "mpi.barrier();",
      "if (mpi.rank > 0) mpi.recv(3 - mpi.rank, { tag: 7 });",
    );
    const { status, stderr } = await run(3, "-n 3", source);
    expect(status).toBe(1);
    expect(rowsOf(stderr).slice(1, 4)).toEqual([
      ["0", "(finished)"],
      ["1", "recv(tag 7)", "rank 2", "main.ts:3"],
      ["2", "recv(tag 7)", "rank 1", "main.ts:3"],
    ]);
  });

  it("a failed job restarts from its checkpoint, with the messages that were in flight", async () => {
    const source = program(
      "const saved = mpi.restore();",
      "if (saved === undefined) {",
      "  mpi.send(10 + mpi.rank, (mpi.rank + 1) % 3);",
      "  mpi.checkpoint(mpi.rank);",
      '  if (mpi.rank === 2) throw new Error("first run");',
      "  mpi.barrier();",
      "}",
      "const all = mpi.gather([saved, mpi.recv()]);",
      "if (all) console.log(JSON.stringify(all));",
    );
    const { status, stdout, stderr } = await run(
      2,
      "-n 3 --checkpoint-dir saved --restarts 1",
      source,
    );
    expect({ status, stdout }).toEqual({ status: 0, stdout: "[[0,12],[1,10],[2,11]]\n" });
    expect(count(stderr, "restart 1 of 1")).toBe(1);
  });

  it("a striped file, a checkpoint and a trace need no shared folder", async () => {
    const root = folderWith({
      "main.ts": program(
        'const file = mpi.openFile("data", "w", { striped: true, stripeBytes: 4096 });',
        "file.writeOrdered(new Uint8Array(5_000_000).fill(mpi.rank + 1));",
        "const other = mpi.alloc(Uint8Array, 5_000_000);",
        "file.readAt(other, (1 - mpi.rank) * 5_000_000);",
        "file.close();",
        "mpi.checkpoint(mpi.restore() ?? 0);",
        "console.log(other.every((byte) => byte === 2 - mpi.rank));",
      ),
    });
    const folders = ["a", "b"].map((name) => join(root, name));
    const parts = folders.map((folder) => {
      mkdirSync(folder);
      const flags = "-n 2 --checkpoint-dir saved --trace run.json ../main.ts".split(" ");
      return ["-n", "1", "-wdir", folder, process.execPath, CLI, ...flags];
    });
    const [command, ...flags] = launcherOf(launcher);
    const { status, stdout, stderr } = await start(command, [
      ...flags,
      ...parts[0],
      ":",
      ...parts[1],
    ]).ended;
    expect({ status, stderr, lines: linesOf(stdout) }).toEqual({
      status: 0,
      stderr: "",
      lines: ["true", "true"],
    });
    for (const folder of folders) expect(readdirSync(join(folder, "data"))).toHaveLength(1);
    const { traceEvents } = JSON.parse(readFileSync(join(folders[0], "run.json"), "utf8"));
    expect(traceEvents.map(({ args }) => args?.name)).toEqual(
      expect.arrayContaining(["rank 0", "rank 1"]),
    );
    expect(existsSync(join(folders[1], "run.json"))).toBe(false);
  });

  it("fewer ranks than processes is refused, and --fabric local keeps the processes apart", async () => {
    const source = program("console.log(mpi.size);");
    const refused = await run(2, "-n 1", source);
    expect(refused.status).not.toBe(0);
    expect(refused.stderr).toContain("must be at least the 2 processes");
    expect(await run(2, "-n 1 --fabric local", source)).toMatchObject({
      status: 0,
      stdout: "1\n1\n",
    });
  });

  /** Starts one process for each of the command lines. */
  const runApart = (lines, env) => {
    const cwd = folderWith({ "main.ts": program("mpi.barrier();") });
    const parts = lines.flatMap((line) => [
      ":",
      "-n",
      "1",
      process.execPath,
      CLI,
      ...line.split(" "),
    ]);
    const [command, ...flags] = launcherOf(launcher);
    return start(command, [...flags, ...parts.slice(1)], { cwd, env }).ended;
  };

  it("processes that were given different flags are told so", async () => {
    const { status, stderr } = await runApart(["-n 2 main.ts", "-n 3 main.ts"]);
    expect(status).toBe(1);
    expect(stderr).toContain("ranks is 2 in process 0, but 3 in process 1");
  });

  it("a process that lacks the program is named", async () => {
    const { status, stderr } = await runApart(["-n 2 main.ts", "-n 2 gone.ts"]);
    expect(status).toBe(2);
    expect(stderr).toMatch(
      /^nicmpi: ERR_MPI_ARGUMENT: process 1.*: cannot run .*gone\.ts: there is no/,
    );
  });

  it("a process that cannot load the library does not leave the others waiting", async () => {
    const lines = ["-n 2 main.ts", "-n 2 --mpi-library /nowhere/libmpi.so main.ts"];
    const { status, stderr } = await runApart(lines, { NICMPI_JOIN_SECONDS: "5" });
    expect(status).not.toBe(0);
    expect(stderr.match(/^nicmpi: .*/gm)).toEqual([
      expect.stringContaining("no MPI library could be loaded"),
    ]);
  });

  test.skipIf(isMissing || availableParallelism() < 2)(
    "a process bound to one core warns",
    async () => {
      const cwd = folderWith({ "main.ts": program("") });
      const [command, ...flags] = launcherOf(launcher);
      const args = [
        ...flags,
        "--bind-to",
        "hwthread",
        "-n",
        "2",
        process.execPath,
        CLI,
        "-n",
        "4",
        "main.ts",
      ];
      const { status, stderr } = await start(command, args, { cwd }).ended;
      expect(status).toBe(0);
      expect(stderr).toMatch(/its 2 ranks are bound to 1 of .* --bind-to none/);
    },
  );
});

test("a missing library is named, with what to do", async () => {
  const env = { OMPI_COMM_WORLD_SIZE: "2", NICMPI_MPI_LIBRARY: "/nowhere/libmpi.so" };
  const { status, stderr } = await runProgram("-n 2", program(""), { env });
  expect(status).toBe(2);
  expect(stderr).toMatch(
    /no MPI library could be loaded\. Install .* --mpi-library.*\n {2}\/nowhere\/libmpi\.so/,
  );
});
