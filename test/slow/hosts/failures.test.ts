// Every process ends by itself, and says why, when a link is cut or another host fails.
import { describe, test } from "vitest";
import { program, rowsOf } from "../../support/command.js";
import { LAUNCHER_NAMES, launcherOf } from "../../support/launchers.js";
import { CAN_MAKE_HOSTS, makeHosts } from "./support/hosts.js";

const LIMIT = 5;
const PLACEMENT = {
  "Open MPI": "--map-by ppr:1:node --bind-to none --hostfile hosts",
  MPICH: "-ppn 1 -f hosts",
};
const NICMPI = "node_modules/.bin/nicmpi -n 3";

const PRELUDE = `
  import { execSync } from "node:child_process";
  import { existsSync, writeFileSync } from "node:fs";
  import { hostname } from "node:os";
  const cutLink = () => execSync("cut-link h3");
  const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  const outlastLimit = () => sleep(${1500 * LIMIT});
`;
const ranks = (...lines) => program(PRELUDE.replaceAll("\n", ""), ...lines);

/** An application with a warm world. `job` prints the sum of the ranks, or why the job failed. */
const application = (...lines) => ({
  "sum.ts": program('export default () => mpi.allreduce(mpi.rank, "sum");'),
  "app.mjs": `${PRELUDE}
    import { createWorld } from "nicmpi";
    const world = await createWorld({ ranks: 3 });
    const job = (options, path = "sum.ts") => world.run(path, options).then(
      (sums) => console.log(sums.join()),
      (error) => console.log(error.code, error.message),
    );
    ${lines.join("\n")}
    await world.close();`,
});

/**
 * MPICH aborts a process that sends to one that has exited. With this first line, an application
 * stays in its exit listeners until those of all the hosts have been reached.
 */
const EXIT_TOGETHER = `process.on("exit", () => {
  writeFileSync(hostname() + ".exiting", "");
  while (!["h1", "h2", "h3"].every((host) => existsSync(host + ".exiting"))) sleep(50);
});`;

const unreachable = (process) =>
  `process ${process}, on h${process + 1}, is unreachable: it has not answered for ${LIMIT} s`;
/** With h3 cut off, h1 misses h3 and tells h2, while h3 misses h1. */
const SILENCES = [2, 2, 0].map(unreachable);

// The tests mostly wait, so the launchers' tests run side by side.
describe.concurrent.each(LAUNCHER_NAMES)("under %s", (launcher) => {
  const it = test.skipIf(!CAN_MAKE_HOSTS || launcherOf(launcher) === undefined).sequential;
  const run = async (context, command, files) => {
    const { shell, recorded } = await makeHosts(context, launcher, files);
    const recording = `record env NICMPI_SILENCE_LIMIT=${LIMIT} ${command}`;
    return recorded(shell(`mpirun -n 3 ${PLACEMENT[launcher]} ${recording}`));
  };
  const failedWith = (message) => ({
    status: 1,
    stdout: "",
    stderr: `nicmpi: ERR_MPI_RANK_FAILED: ${message}\n`,
  });

  it("a link cut during a job fails it everywhere, with no restart", async (context) => {
    const source = ranks("mpi.barrier();", "if (mpi.rank === 2) cutLink();", "mpi.barrier();");
    const ends = await run(context, `${NICMPI} --restarts 2 main.ts`, { "main.ts": source });
    context.expect(ends).toEqual(SILENCES.map(failedWith));
  });

  it("a report shows the ranks behind a cut link as unreachable", async (context) => {
    const files = application(
      "const canceller = new AbortController();",
      'process.on("SIGUSR2", () => canceller.abort());',
      'await job({ signal: canceller.signal }, "main.ts");',
    );
    files["main.ts"] = ranks(
      "mpi.barrier();",
      'if (mpi.rank === 0) { cutLink(); process.kill(process.pid, "SIGUSR2"); }',
      "await new Promise(() => setInterval(() => {}, 1000));",
    );
    const [h1, h2] = await run(context, "node app.mjs", files);
    context.expect(rowsOf(h1.stdout).slice(1)).toEqual([
      ["0-1", "(running, not waiting in MPI)"],
      ["2", "(unreachable)"],
    ]);
    context.expect(h2.stdout).toBe(h1.stdout);
  });

  it("a link cut during a restart fails the job everywhere", async (context) => {
    const ends = await run(context, `node --import ./cut.mjs ${NICMPI} --restarts 2 main.ts`, {
      "main.ts": ranks(
        "mpi.barrier();",
        'if (mpi.rank === 2) { writeFileSync("failed", ""); throw new Error("first run"); }',
      ),
      // A process starts new threads after it has heard of the failure, and before it meets the others.
      "cut.mjs": `${PRELUDE} process.on("worker", () => hostname() === "h3" && existsSync("failed") && cutLink());`,
    });
    const restart = /^nicmpi: .*first run\nnicmpi: restart 1 of 2\n/;
    context.expect(ends[0].stderr).toMatch(restart);
    ends[0].stderr = ends[0].stderr.replace(restart, "");
    context.expect(ends).toEqual(SILENCES.map(failedWith));
  });

  it("a link cut between a warm world's jobs fails the next ones", async (context) => {
    const cut = 'if (hostname() === "h3") cutLink();';
    const files = application("await job();", cut, "await job();", "await job();");
    const printed = (silence) => `3,3,3\n${`ERR_MPI_RANK_FAILED ${silence}\n`.repeat(2)}`;
    context
      .expect(await run(context, "node app.mjs", files))
      .toEqual(SILENCES.map((silence) => ({ status: 0, stdout: printed(silence), stderr: "" })));
  });

  it("a link cut after the last job does not keep the processes from exiting", async (context) => {
    const files = application("await job();", 'if (hostname() === "h3") cutLink();');
    const warning = (silence) => `nicmpi: warning: exiting without MPI_Finalize, as ${silence}\n`;
    context.expect(await run(context, "node app.mjs", files)).toEqual(
      [warning(unreachable(2)), "", warning(unreachable(0))].map((stderr) => ({
        status: 0,
        stdout: "3,3,3\n",
        stderr,
      })),
    );
  });

  it("a process that blocks between jobs, or after the last, is waited for", async (context) => {
    const files = application(
      'if (hostname() === "h1") outlastLimit();',
      "await job();",
      'if (hostname() === "h3") outlastLimit();',
    );
    context
      .expect(await run(context, "node app.mjs", files))
      .toEqual(Array(3).fill({ status: 0, stdout: "3,3,3\n", stderr: "" }));
  });

  it("a job that one host cannot start fails on all with its error, and the next one runs", async (context) => {
    const files = application(
      'if (hostname() === "h3") writeFileSync("/var/tmp/saved", "");',
      'await job({ checkpointDir: "/var/tmp/saved/job" });',
      'await job({ data: hostname() === "h2" ? () => 0 : 0 });',
      "await job();",
    );
    const ends = await run(context, "node app.mjs", files);
    const from = (process, self) =>
      process === self ? "" : `process ${process}, on h${process + 1}: `;
    for (const [self, { status, stdout, stderr }] of ends.entries()) {
      context.expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
      context
        .expect(stdout.split("\n"))
        .toEqual([
          context.expect.stringMatching(
            `^ERR_MPI_ARGUMENT ${from(2, self)}cannot make the checkpoint folder`,
          ),
          context.expect.stringMatching(
            `^ERR_MPI_ARGUMENT ${from(1, self)}data must be a value that can be cloned`,
          ),
          "3,3,3",
          "",
        ]);
    }
  });

  it("the command ends everywhere when one host cannot make the checkpoint folder", async (context) => {
    const ends = await run(
      context,
      `sh start.sh ${NICMPI} --checkpoint-dir /var/tmp/saved/job main.ts`,
      {
        "main.ts": ranks("mpi.barrier();"),
        "start.sh": '[ "$(hostname)" != h3 ] || touch /var/tmp/saved; exec "$@"',
      },
    );
    const report =
      /^nicmpi: ERR_MPI_ARGUMENT: process 2, on h3: cannot make the checkpoint folder .*\n$/;
    context.expect(ends).toEqual(
      [context.expect.stringMatching(report), "", ""].map((stderr) => ({
        status: 1,
        stdout: "",
        stderr,
      })),
    );
  });

  it("a process that blocks its event loop during a job counts as silent", async (context) => {
    const files = application(
      EXIT_TOGETHER,
      'process.on("SIGUSR2", () => { while (!existsSync("h2.exiting")) sleep(50); });',
      'await job({}, "main.ts");',
    );
    files["main.ts"] = ranks(
      "mpi.barrier();",
      'if (mpi.rank === 2) process.kill(process.pid, "SIGUSR2");',
      "await new Promise(() => setInterval(() => {}, 1000));",
    );
    const [h1, h2] = await run(context, "node app.mjs", files);
    const stdout = `ERR_MPI_RANK_FAILED ${unreachable(2)}\n`;
    context.expect([h1.stdout, h2.stdout]).toEqual([stdout, stdout]);
  });

  it("a signal gives up on a process that is late, and the others are told", async (context) => {
    const files = application(
      EXIT_TOGETHER,
      'if (hostname() === "h3") while (!existsSync("h1.exiting")) sleep(50);',
      'await job({ signal: hostname() === "h2" ? AbortSignal.timeout(0) : undefined });',
    );
    const [h1, h2] = await run(context, "node app.mjs", files);
    context
      .expect([h1.stdout, h2.stdout])
      .toEqual([
        "ERR_MPI_RANK_FAILED process 1, on h2, was cancelled while it waited for the others\n",
        "ERR_MPI_ABORTED the job was cancelled\n",
      ]);
  });

  it("a process that exits alone is named by the others", async (context) => {
    const files = application(
      EXIT_TOGETHER,
      "await job();",
      'if (hostname() === "h3") process.exit(7);',
      "await job();",
    );
    const [h1, h2, h3] = await run(context, "node app.mjs", files);
    const stdout = "3,3,3\nERR_MPI_RANK_FAILED process 2, on h3, has exited with status 7\n";
    context.expect([h1.stdout, h2.stdout, h3.status]).toEqual([stdout, stdout, 7]);
  });
});
