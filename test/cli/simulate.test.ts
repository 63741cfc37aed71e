import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith, nicmpi, ROOT, rowsOf } from "../support/command.js";
import { SLOW } from "../support/tiers.js";

const simulate = (line, cwd) => nicmpi(["simulate", ...line.split(" ")], { cwd });

test("--json lists each algorithm that has a schedule, and the others are named", async () => {
  const { status, stdout, stderr } = await simulate(
    "barrier --machine myrinet-xp --nodes 4,8 --json",
  );
  expect(status).toBe(0);
  const point = { algorithm: "nic-dissemination", nodes: 8, bytes: 0, microseconds: 14.44 };
  expect(JSON.parse(stdout)).toContainEqual(point);
  expect(stderr).toBe("nicmpi: warning: shared is left out: it has no schedule to simulate\n");
});

test("the bundle that runs jobs has none of the simulator", () => {
  const bundled = (name) => readFileSync(join(ROOT, `dist/bundles/${name}.cjs`), "utf8");
  expect(bundled("simulator")).toContain("// src/simulation/");
  expect(bundled("cli")).not.toContain("// src/simulation/");
});

test("a user's machine gives a table and a chart", SLOW, async () => {
  const cwd = folderWith({ "mine.json": '{ "latency": 2, "wire": { "perByte": 0.5 } }' });
  const { stdout } = await simulate(
    "bcast --machine mine.json --nodes 2,4 --bytes 2 --bytes 4 --algorithm host-flat,model-postal --chart c.svg",
    cwd,
  );
  expect(rowsOf(stdout)).toEqual([
    ["algorithm", "bytes", "2 nodes", "4 nodes"],
    ["host-flat", "2", "3.00", "5.00"],
    ["model-postal", "2", "3.00", "5.00"],
    ["host-flat", "4", "4.00", "8.00"],
    ["model-postal", "4", "4.00", "8.00"],
  ]);
  expect(readFileSync(join(cwd, "c.svg"), "utf8")).toMatch(/^<svg.*bcast on mine.*host-flat/s);
});

test("--skew adds the time in the call, and --seed changes it", SLOW, async () => {
  const line = "reduce --machine elan3 --nodes 8 --ranks-per-node 2 --skew 100 --json --seed";
  const runs = await Promise.all(
    [1, 2].map((seed) => simulate(`${line} ${seed} --algorithm nic-tree,host-binomial`)),
  );
  const [[nic, host], [other]] = runs.map(({ stdout }) => JSON.parse(stdout));
  expect(nic.microsecondsInCall).toBeLessThan(host.microsecondsInCall);
  expect(other.microsecondsInCall).not.toBe(nic.microsecondsInCall);
});

test("--trace writes the simulated calls, work and messages in both formats", SLOW, async () => {
  const cwd = folderWith();
  const line = "barrier --machine myrinet-xp --nodes 8 --algorithm nic-pairwise --trace run";
  await Promise.all([".json", ".html"].map((extension) => simulate(line + extension, cwd)));
  const { traceEvents } = JSON.parse(readFileSync(join(cwd, "run.json"), "utf8"));
  const lengths = (kind) => traceEvents.filter(({ cat }) => cat === kind).map(({ dur }) => dur);
  expect(lengths("call")).toEqual(Array(8).fill(14.44));
  expect(lengths("agent")).toEqual(Array(48).fill(1.75));
  expect(traceEvents.filter(({ ph }) => ph === "s")).toHaveLength(24);
  expect(readFileSync(join(cwd, "run.html"), "utf8")).toContain('"name":"agent 7"');
});

test.each([
  ["bcast --algorithm multicast-window", "multicast-window is left out: it has no schedule"],
  ["bcast --algorithm fast", /"fast" must be one of nic-forward, .*model-postal/],
  ["bcast --algorithm nic-forward:pieceBytes=1", "its pieceBytes must be a whole number from 64"],
  ["broadcast", '"broadcast" is not one of barrier, bcast'],
  ["neighborAlltoall", "depend on a program's graph"],
  ["scan --closed-forms", "the papers give no closed form for scan"],
  ["barrier --machine elan9", '"elan9" is neither a file nor one of elan3, '],
  ["barrier --machine .", "cannot be used: it is a folder"],
  ["barrier --nodes 4,,8", '"" is not a whole number from 1 to 65536'],
  ["barrier --nodes 65536 --ranks-per-node 64", "at most 1048576 ranks"],
  ["barrier --skew -1", "It must be a number of microseconds"],
  ["barrier --seed 1", "--seed and --trials need --skew"],
  ["barrier --trace run.html", "a trace needs one --algorithm"],
  ["barrier --nodes 8192 --trace run.html", "at most 4096 ranks"],
  ["barrier --chart c.png", "a file that ends in .svg"],
  ["barrier --chart absent/c.svg", "the chart cannot be written to absent/c.svg"],
])("simulate %s is refused", SLOW, async (line, message) => {
  const { status, stdout, stderr } = await simulate(
    `--machine elan3 --nodes 4 ${line}`,
    folderWith(),
  );
  expect(stderr).toMatch(message);
  expect([status, stdout]).toEqual([2, ""]);
});

test("a call that fills the heap is left out, and the next one runs", SLOW, async () => {
  const line = "simulate alltoall --machine myrinet-xp --nodes 100,2 --bytes 200000 --json";
  const env = { NODE_OPTIONS: "--max-old-space-size=256" };
  const { stdout, stderr } = await nicmpi([...line.split(" "), "--algorithm=nic-direct"], { env });
  expect(stderr).toContain("nic-direct is left out at 100 nodes: it does not fit in memory");
  expect(JSON.parse(stdout)).toMatchObject([{ nodes: 2 }]);
});
