import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  folderWith,
  linesOf,
  nicmpi,
  program,
  ROOT,
  rowsOf,
  runProgram,
} from "../support/command.js";
import { oneIn, rowsAt, sampled, SLOW } from "../support/tiers.js";

const printSize = program("if (mpi.rank === 0) console.log(mpi.size);");

test.each(["-n 3", "-np 3", "--ranks=3", "--timeout 100 -np 3 --"])(
  "%s starts three ranks",
  SLOW,
  async (flags) => {
    expect(await runProgram(flags, printSize)).toEqual({ status: 0, stdout: "3\n", stderr: "" });
  },
);

test("there is a rank for each usable core unless -n is given", SLOW, async () => {
  const { stdout } = await runProgram("--", printSize, { env: { NICMPI_CORES: "3" } });
  expect(stdout).toBe("3\n");
});

test("--nodes deals ranks in consecutive blocks", SLOW, async () => {
  const source = program("const all = mpi.gather(mpi.node); if (all) console.log(all.join());");
  expect((await runProgram("-n 4 --nodes 2", source)).stdout).toBe("0,0,1,1\n");
});

sampled(test).each(["nic", "host"], rowsAt(0))(
  "--offload %s holds where --algorithm is silent, as --stats shows",
  async (offload) => {
    const { stdout } = await runProgram(
      `-n 2 --nodes 2 --stats --offload ${offload} --algorithm bcast=nic-forward --algorithm barrier=host-pairwise`,
      program("mpi.bcast(1); mpi.barrier(); mpi.barrier(); mpi.allreduce(1);"),
    );
    const rows = rowsOf(stdout);
    expect(rows).toContainEqual(["bcast/nic-forward", "agents", "1", "0-1"]);
    expect(rows).toContainEqual(["barrier/host-pairwise", "ranks", "2", "0-1"]);
    expect(stdout).toContain(`allreduce/${offload}-`);
  },
);

test("whatever follows the program is the program's", async () => {
  const cwd = folderWith({ "main.ts": "console.log(JSON.stringify(process.argv.slice(1)));" });
  const args = ["-np", "9", "--help", "--", "two words", "", "é"];
  const { stdout } = await nicmpi(["-n", "2", "main.ts", ...args], { cwd });
  const argv = JSON.stringify([join(cwd, "main.ts"), ...args]);
  expect(linesOf(stdout)).toEqual([argv, argv]);
});

test("--help names every flag", SLOW, async () => {
  const { status, stdout } = await nicmpi(["--help"]);
  expect(status).toBe(0);
  const words =
    "-np --ranks --nodes --offload --algorithm --stats --tag-output --timeout --version algorithms";
  for (const word of words.split(" ")) expect(stdout).toContain(word);
});

test("--version is the package's", async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  expect(await nicmpi(["--version"])).toEqual({ status: 0, stdout: `${version}\n`, stderr: "" });
});

test("algorithms lists the same entries as a table and as JSON", SLOW, async () => {
  const entries = JSON.parse((await nicmpi(["algorithms", "--json"])).stdout);
  expect(entries).toContainEqual(
    expect.objectContaining({ collective: "bcast", name: "nic-forward" }),
  );
  const rows = rowsOf((await nicmpi(["algorithms"])).stdout).slice(1);
  expect(rows.map((row) => row.slice(0, 2))).toEqual(entries.map((e) => [e.collective, e.name]));
});

const cwd = folderWith({ "main.ts": 'console.log("ran");' });

sampled(test).each(
  [
    ["-n 2", /missing required argument 'program'/],
    ["-n 0 main.ts", /ranks is 0, but must be a whole number from 1 to 1024/],
    ["-np 1025 main.ts", /ranks is 1025, but must be .* to 1024/],
    ["-n 2.5 main.ts", /ranks is 2.5, but must be a whole number/],
    ["-n main.ts", /--ranks.*'main.ts' is invalid. It must be a number/],
    ["-n 2 --nodes 3 main.ts", /nodes is 3, but must be .* the number of ranks, 2/],
    ["--offload gpu main.ts", /'gpu' is invalid.*auto, nic, host/],
    ["--algorithm ring main.ts", /'ring', but must be pairs such as bcast=/],
    ["--algorithm cast=ring main.ts", /'cast', but must be one of .*bcast/],
    ["--algorithm bcast=best main.ts", /'best', but must be one of .*nic-forward/],
    ["--timeout 0 main.ts", /timeout is 0, but must be a number of seconds above 0/],
    ["--timeout 5s main.ts", /'5s' is invalid/],
    ["--stat main.ts", /unknown option '--stat'\n.*--stats/],
    ["--tag-output=yes main.ts", /unknown option '--tag-output=yes'/],
    ["-n 2 node main.ts", /name the program itself, without "node"/],
    ["algorithms --xml", /unknown option '--xml'/],
  ],
  oneIn(8),
)("nicmpi %s is wrong usage", async (words, message) => {
  const { status, stdout, stderr } = await nicmpi(words.split(" "), { cwd });
  expect(stderr).toMatch(/^nicmpi: /);
  expect(stderr).toMatch(message);
  expect({ status, stdout }).toEqual({ status: 2, stdout: "" });
});
