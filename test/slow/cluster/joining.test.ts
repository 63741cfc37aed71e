// How a process finds its launcher's library, joins the others, and leaves them.
import { spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { CLI, folderWith, linesOf, program, ROOT, start } from "../../support/command.js";
import {
  installed,
  LAUNCHER_NAMES,
  launcherOf,
  NEWER_LAUNCHER_NAMES,
} from "../../support/launchers.js";

const NODE = process.execPath;
const NICMPI = [NODE, CLI, "-n", "2", "main.mjs"];
const SUM = program("const sum = mpi.allreduce(1);", "if (mpi.rank === 0) console.log(sum);");
const ONE_JOB = { status: 0, stdout: "2\n" };

/** A folder in which nicmpi is installed. */
function projectWith(source, files = {}) {
  const cwd = folderWith({ "main.mjs": source, ...files });
  mkdirSync(join(cwd, "node_modules/.bin"), { recursive: true });
  symlinkSync(ROOT, join(cwd, "node_modules/nicmpi"));
  symlinkSync(CLI, join(cwd, "node_modules/.bin/nicmpi"));
  return cwd;
}

/** Starts two processes, unless `args` goes on to say otherwise. */
function launch(launcher, args, source, { files, env, processes = 2 } = {}) {
  const [command, ...flags] = launcherOf(launcher);
  const all = [...flags, "--bind-to", "none", "-n", String(processes), ...args];
  return start(command, all, { cwd: projectWith(source, files), env }).ended;
}

const testWith = (...launchers) => test.runIf(launchers.every((name) => launcherOf(name)));

const LIBRARIES = program(
  'import { readFileSync } from "node:fs";',
  'const maps = readFileSync("/proc/self/maps", "utf8");',
  "if (mpi.rank === 0) console.log(/\\S*libmpi(ch|_abi)?\\.so\\S*/.exec(maps)[0]);",
);

/** Calls a WebAssembly function that reads beyond its memory. */
const TRAP = program(
  'const hex = "0061736d01000000 010401600000 03020100 0503010001 07050101660000 0a0a010800417f2802001a0b";',
  'const { instance } = await WebAssembly.instantiate(Buffer.from(hex.replaceAll(" ", ""), "hex"));',
  "mpi.barrier();",
  "try { instance.exports.f(); } catch (error) { console.log(error.name); }",
);
const TRAPPED = { status: 0, stdout: "RuntimeError\nRuntimeError\n" };
/** These ask UCX and PSM for their handlers outright. */
const HANDLERS = { UCX_ERROR_SIGNALS: "SEGV,BUS", HFI_BACKTRACE: "1", PSM3_BACKTRACE: "1" };

describe.each([...LAUNCHER_NAMES, ...NEWER_LAUNCHER_NAMES])("under %s", (launcher) => {
  const it = testWith(launcher);

  it("a WebAssembly trap is an exception, and the job ends with status 0", async () => {
    expect(await launch(launcher, NICMPI, TRAP, { env: HANDLERS })).toMatchObject(TRAPPED);
  });

  it("a program that plain node runs is refused", async () => {
    const { status, stdout, stderr } = await launch(launcher, [NODE, "main.mjs"], SUM);
    expect(status).not.toBe(0);
    expect(stdout).not.toMatch(/^1$/m);
    expect(stderr).toMatch(/each process would run the whole job.*node_modules\/\.bin\/nicmpi/);
  });

  it.each(["local", "mpi"])("a rank's child is no part of the launch: %s", async (fabric) => {
    const source = program(
      'import { execFileSync } from "node:child_process";',
      `const args = [${JSON.stringify(CLI)}, "-n", "1", "child.mjs"];`,
      "if (mpi.rank === 0) process.stdout.write(execFileSync(process.execPath, args));",
    );
    const args = [NODE, CLI, "-n", "2", "--fabric", fabric, "main.mjs"];
    const files = { "child.mjs": program("console.log(mpi.size);") };
    expect(await launch(launcher, args, source, { files })).toMatchObject({
      status: 0,
      stdout: fabric === "local" ? "1\n1\n" : "1\n",
    });
  });
});

testWith("Open MPI")("Open MPI over UCX keeps V8's handler, and ends with status 0", async () => {
  const ucx = "--mca pml ucx --mca pml_ucx_tls any --mca pml_ucx_devices any".split(" ");
  const env = { ...HANDLERS, UCX_TLS: "self,sm" };
  expect(await launch("Open MPI", [...ucx, ...NICMPI], TRAP, { env })).toMatchObject(TRAPPED);
});

testWith("MPICH 5")("MPICH over libfabric survives a trap, and ends with status 0", async () => {
  const env = { ...HANDLERS, MPIR_CVAR_CH4_NETMOD: "ofi", FI_PROVIDER: "shm" };
  expect(await launch("MPICH 5", NICMPI, TRAP, { env })).toMatchObject(TRAPPED);
});

describe("the library", () => {
  testWith(...NEWER_LAUNCHER_NAMES).each(NEWER_LAUNCHER_NAMES)("is %s's own", async (launcher) => {
    const { stdout } = await launch(launcher, NICMPI, LIBRARIES);
    expect(dirname(stdout)).toBe(join(launcherOf(launcher)[0], "../../lib"));
  });

  testWith("MPICH", "MPICH 5")("on LD_LIBRARY_PATH comes before the system's", async () => {
    const env = { LD_LIBRARY_PATH: installed("mpich-5/lib") };
    const { stdout } = await launch("MPICH", NICMPI, LIBRARIES, { env });
    expect(dirname(stdout)).toBe(env.LD_LIBRARY_PATH);
  });

  testWith("MPICH 5")("may have the standard ABI", async () => {
    const env = { NICMPI_MPI_LIBRARY: installed("mpich-5/lib/libmpi_abi.so.1") };
    const args = [NODE, CLI, "-n", "4", join(ROOT, "examples/nas/is.ts"), "--class", "W"];
    const { status, stdout, stderr } = await launch("MPICH 5", args, "", { env });
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
    expect(stdout).toMatch(/Nodes += 2[^]*Verification = SUCCESSFUL/);
  });
});

describe.each(["MPICH", "MPICH 5"])("under the Hydra of %s", (launcher) => {
  const it = testWith(launcher);

  it("-pmi-port starts one job", async () => {
    expect(await launch(launcher, ["-pmi-port", ...NICMPI], SUM)).toMatchObject(ONE_JOB);
  });

  it("the installed command works, from a shell script too", async () => {
    const args = ["sh", "-c", "node_modules/.bin/nicmpi -n 2 main.mjs; exit $?"];
    expect(await launch(launcher, args, SUM)).toMatchObject(ONE_JOB);
  });
});

describe("a PMI_FD that is not the launcher's socket is refused", () => {
  const files = {
    "package.json": '{ "scripts": { "job": "nicmpi -n 2 main.mjs" } }',
    "wrapper.cjs": `
      const stdio = Array.from({ length: +process.env.PMI_FD + 1 }, (_, i) => i < 3 ? i : "pipe");
      require("node:child_process").spawn(process.execPath, process.argv.slice(2), { stdio })
        .on("exit", process.exit);`,
  };

  testWith("MPICH").each([
    ["npx", ["npx", "--offline", "nicmpi", "-n", "2", "main.mjs"]],
    ["npm run", ["npm", "run", "--offline", "job"]],
    ["a wrapper that puts its own socket there", [NODE, "wrapper.cjs", ...NICMPI.slice(1)]],
  ])("after %s", async (_, args) => {
    const { status, stderr } = await launch("MPICH", args, SUM, { files });
    expect(status).not.toBe(0);
    expect(stderr).toMatch(/nicmpi: .*PMI_FD is \d+, but .*npx.*node_modules\/\.bin\/nicmpi/);
  });
});

testWith("MPICH")("an application may join the launch after a local world", async () => {
  const source = `import { run } from "nicmpi";
    const local = await run("./rank.mjs", { ranks: 1, fabric: "local" });
    console.log(JSON.stringify([local, await run("./rank.mjs", { ranks: 2 })]));`;
  const files = { "rank.mjs": "export default () => process.pid;" };
  const { stdout } = await launch("MPICH", [NODE, "main.mjs"], source, { files });
  const outcomes = linesOf(stdout).map((line) => JSON.parse(line));
  const pids = outcomes.flatMap(([local]) => local).sort();
  expect(outcomes.map(([, joined]) => joined.sort())).toEqual([pids, pids]);
});

testWith("MPICH")("processes share a host's cores, though no variable says so", async () => {
  const command = (cores) => [
    "env",
    "-u",
    "MPI_LOCALNRANKS",
    `NICMPI_CORES=${cores}`,
    NODE,
    CLI,
    "main.mjs",
  ];
  const args = [...command(4), ":", "-n", "1", ...command(6)];
  expect(await launch("MPICH", args, SUM, { processes: 1 })).toMatchObject({
    status: 0,
    stdout: "4\n",
  });
});

describe("an MPI call that never returns ends the process", () => {
  /** A library that has one call of its own, which waits for ever, and takes the rest from MPICH. */
  function libraryStuckIn(call) {
    const cwd = folderWith({ "stuck.c": `int pause(void); int ${call}() { for (;;) pause(); }` });
    const args = "-shared -fPIC -o stuck.so stuck.c -Wl,--no-as-needed -l:libmpich.so.12";
    expect(spawnSync("gcc", args.split(" "), { cwd }).status).toBe(0);
    return join(cwd, "stuck.so");
  }

  testWith("MPICH").each([
    ["MPI_Init_thread", { NICMPI_JOIN_SECONDS: "1" }, ""],
    ["MPI_Allgather", { NICMPI_JOIN_SECONDS: "2" }, ""],
    ["MPI_Finalize", { NICMPI_SILENCE_LIMIT: "2" }, "done\n"],
  ])("%s, even if the application listens for SIGALRM", async (call, limit, stdout) => {
    const source = `import { run } from "nicmpi";
      process.on("SIGALRM", () => undefined);
      await run("./rank.mjs", { ranks: 1, fabric: "mpi" });
      console.log("done");`;
    const cwd = projectWith(source, { "rank.mjs": "" });
    const env = { ...limit, NICMPI_MPI_LIBRARY: libraryStuckIn(call) };
    expect(await start(NODE, ["main.mjs"], { cwd, env }).ended).toMatchObject({
      status: "SIGALRM",
      stdout,
    });
  });
});
