import { describe, expect, test } from "vitest";
import { startUnder } from "../../support/cluster-world.js";
import { CLI, folderWith, program } from "../../support/command.js";
import { LAUNCHER_NAMES, launcherOf } from "../../support/launchers.js";

describe.each(LAUNCHER_NAMES)("under %s", (launcher) => {
  test.skipIf(launcherOf(launcher) === undefined)(
    "tune writes one table, and processes with different ones are refused",
    async () => {
      const cwd = folderWith({
        "main.ts": program("mpi.barrier();"),
        "empty.json": '{ "version": 1, "rules": {} }',
      });
      const run = (processes, ...args) =>
        startUnder(launcher, processes, [CLI, ...args], { cwd }).ended;
      const tuned = await run(2, ..."tune -n 3 --seconds 1 -o table.json".split(" "));
      expect([tuned.status, tuned.stdout.match(/Wrote/g)]).toEqual([0, ["Wrote"]]);
      const job = (table) => ["-n", "3", "--tuning", table, "main.ts"];
      expect(await run(2, ...job("table.json"))).toEqual({ status: 0, stdout: "", stderr: "" });

      const second = [":", "-n", "1", process.execPath, CLI, ...job("empty.json")];
      const { status, stderr } = await run(1, ...job("table.json"), ...second);
      expect(status).not.toBe(0);
      expect(stderr).toMatch(
        /tuning is .*checksum \w+.* in process 0, but .*checksum \w+.* in process 1/,
      );
    },
  );
});
