// The signals go to the last process alone, which is not the one that watches the job.
import { describe, expect, test } from "vitest";
import { afterSigterm, POLLING } from "../../semantics/checkpoint/support/polling.js";
import { startUnder } from "../../support/cluster-world.js";
import { CLI, folderWith, program } from "../../support/command.js";
import { LAUNCHER_NAMES, launcherOf } from "../../support/launchers.js";

describe.each(LAUNCHER_NAMES)("under %s", (launcher) => {
  const it = test.skipIf(launcherOf(launcher) === undefined);
  const startIn = (cwd, args) => startUnder(launcher, 2, [CLI, ...args.split(" ")], { cwd });
  const run = (flags, source) => startIn(folderWith({ "main.ts": source }), `${flags} main.ts`);

  it("a signal to one process checkpoints them all", async () => {
    const cwd = folderWith({ "main.ts": POLLING });
    const args = "-n 3 --checkpoint-dir saved --restarts 1 main.ts";
    const { status, stdout, stderr } = await startIn(cwd, `${args} SIGUSR1 SIGUSR2 SIGTERM`).ended;
    expect(status).toBe(143);
    expect(stderr.match(/^nicmpi: .*/gm)).toEqual([expect.stringContaining("after a checkpoint")]);
    const [, step] = /^from 0\nSIGUSR1 at \d+\nSIGUSR2 at \d+\nSIGTERM at (\d+)\n/.exec(stdout);
    expect(await startIn(cwd, args).ended).toMatchObject({ status: 0, stdout: `from ${step}\n` });
  });

  it("--grace ends every process", async () => {
    const { status, stderr } = await run("-n 2 --grace 0.5", afterSigterm("for (;;);")).ended;
    expect([status, stderr]).toEqual([143, expect.stringContaining("within 0.5 s")]);
  });

  it("the launcher passes SIGUSR1 on", async () => {
    const source = program(
      'if (mpi.rank === 0) console.log("ready");',
      "while (!mpi.checkpointDue());",
    );
    const { child, printed, ended } = run("-n 2", source);
    await printed("ready");
    child.kill("SIGUSR1");
    expect((await ended).status).toBe(0);
  });
});
