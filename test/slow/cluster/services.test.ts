// Services under the system's MPI launchers, where every process makes the same calls.
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { MODULE } from "../../semantics/services/support.js";
import { startUnder } from "../../support/cluster-world.js";
import { folderWith, linesOf, ROOT } from "../../support/command.js";
import { LAUNCHER_NAMES, launcherOf } from "../../support/launchers.js";

const APPLICATION = `
import { run, startService } from "nicmpi";
const isLead = (process.env.OMPI_COMM_WORLD_RANK ?? process.env.PMI_RANK) === "0";
const seen = {};
const heard = [];
const onMessage = (value, rank) => heard.push([rank, value]);
await run(({ mpi }) => mpi.emit("run"), { ranks: 2, onMessage });
seen.run = heard.splice(0).sort();

const service = await startService(${JSON.stringify(MODULE)}, { ranks: 4 });
const perform = (body, options) => service.call("perform", [String(body)], options);
const note = async (name, action) => {
  const outcome = await Promise.resolve().then(action).catch((error) => error.code + " " + error.message.split("\\n")[0]);
  seen[name] = [outcome, service.restarts];
};
await note("sum", () => service.call("sum", [1]));
await note("long", async () => (await service.call("echo", [new Float64Array(1e5).fill(3)])).map((a) => a.at(-1)));
await note("emit", async () => (await perform(({ mpi }) => mpi.emit(7), { onMessage }), heard.sort()));
// A process that is late for a call is no deadlock.
if (!isLead) await new Promise((resolve) => setTimeout(resolve, 500));
await note("late", () => service.call("count"));
await note("throw", () => perform(({ mpi }) => { if (mpi.rank === 3) throw new Error("far"); }));
const controller = new AbortController();
const options = { signal: controller.signal, graceSeconds: 30, onMessage: () => isLead || controller.abort() };
await note("cancel", () => perform(({ mpi, untilStopped }) => (mpi.emit(0), untilStopped()), options).catch((e) => e.code));
await note("refused", () => service.call("echo", isLead ? [] : 5).catch((e) => e.code));
await note("kept", () => service.call("count"));
await note("deadlock", () => perform(({ mpi }) => mpi.rank === 3 && mpi.recv(0)));
await note("reloaded", () => service.call("count"));
await note("map", () => service.map("square", [1]));
await note("job", () => run(() => 1, { ranks: 2 }));
await service.close();
seen.after = await run(({ mpi }) => mpi.rank, { ranks: 2 });
console.log(JSON.stringify(seen));
`;

describe.each(LAUNCHER_NAMES)("under %s", (launcher) => {
  const it = test.skipIf(launcherOf(launcher) === undefined);
  it("every process gets the same results, messages and errors from a service", async () => {
    const cwd = folderWith({ "main.mjs": APPLICATION });
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(ROOT, join(cwd, "node_modules/nicmpi"));
    const { status, stdout, stderr } = await startUnder(launcher, 2, ["main.mjs"], { cwd }).ended;
    expect(status, stderr).toBe(0);
    const expected = {
      run: [0, 1].map((rank) => [rank, "run"]),
      sum: [[10, 10, 10, 10], 0],
      long: [[3, 3, 3, 3], 0],
      emit: [[0, 1, 2, 3].map((rank) => [rank, 7]), 0],
      late: [[1, 1, 1, 1], 0],
      throw: ["ERR_MPI_RANK_FAILED rank 3 failed: Error: far", 0],
      cancel: ["ERR_MPI_ABORTED", 0],
      refused: ["ERR_MPI_ARGUMENT", 0],
      kept: [[2, 2, 2, 2], 0],
      deadlock: ["ERR_MPI_DEADLOCK deadlock: no rank can go on.", 1],
      reloaded: [[1, 1, 1, 1], 1],
      map: [expect.stringMatching(/map does not work under an MPI launcher/), 1],
      job: [expect.stringMatching(/close the service first/), 1],
      after: [0, 1],
    };
    expect(linesOf(stdout).map((line) => JSON.parse(line))).toEqual([expected, expected]);
  });
});
