// The commands that docs/clusters.md gives, run on three hosts exactly as they are written there.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { program, ROOT } from "../../support/command.js";
import { LAUNCHER_NAMES, launcherOf } from "../../support/launchers.js";
import { CAN_MAKE_HOSTS, has, makeHosts } from "./support/hosts.js";

const page = readFileSync(join(ROOT, "docs/clusters.md"), "utf8");
const HAS_SLURM = has(
  "Slurm (see .ci/install-hosts)",
  "PATH=$PATH:/usr/sbin which slurmd munged srun",
);

/** A command is for the launchers that the comment above it names, or else for any mpirun. */
const COMMANDS = [...page.matchAll(/^(?:# (.*)\n)?((?:mpirun|srun) .*)$/gm)].flatMap(
  ([, comment = LAUNCHER_NAMES.join(), line]) =>
    LAUNCHER_NAMES.filter((name) => comment.includes(name)).map((launcher) => ({ launcher, line })),
);

const SOURCE = program(
  'import { hostname } from "node:os";',
  "const large = mpi.allreduce(new Float64Array(500_000).fill(1), 'sum');",
  "const hosts = mpi.gather(hostname());",
  "const limits = mpi.gather(process.env.NICMPI_SILENCE_LIMIT ?? null);",
  "if (hosts) console.log(JSON.stringify({ hosts, limits, sums: [...new Set(large)] }));",
);

test("every mpirun and srun command on the page is among those that are run", () => {
  const written = page.match(/\b(mpirun|srun) .*program\.ts.*/g);
  expect([...new Set(COMMANDS.map(({ line }) => line))]).toEqual(written);
  expect(written.length).toBeGreaterThanOrEqual(5);
});

test.for(COMMANDS)("under $launcher: $line", async ({ launcher, line }, context) => {
  const isSlurm = line.startsWith("srun");
  context.skip(!CAN_MAKE_HOSTS || launcherOf(launcher) === undefined || (isSlurm && !HAS_SLURM));
  const { shell } = await makeHosts(context, launcher, { "program.ts": SOURCE });
  if (isSlurm) expect(await shell("start-slurm")).toMatchObject({ status: 0 });

  const { status, stdout, stderr } = await shell(line);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  const ranks = Number(/nicmpi -n (\d+)/.exec(line)[1]);
  const hosts = isSlurm || line.includes(" hosts ") ? ["h1", "h2", "h3"] : ["h1"];
  expect(JSON.parse(stdout)).toEqual({
    hosts: hosts.flatMap((host) => Array(ranks / hosts.length).fill(host)),
    limits: Array(ranks).fill(/NICMPI_SILENCE_LIMIT=(\d+)/.exec(line)?.[1] ?? null),
    sums: [ranks],
  });
});
