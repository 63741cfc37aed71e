// A program written for a release must keep working. The fixtures record release 0.1, and are never
// written again. Its stored files are opened in test/semantics/checkpoint/folder.test.ts and
// test/semantics/files/striped.test.ts.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as esm from "../../dist/index.js";
import { nicmpi, ROOT } from "../support/command.js";
import { declarationsOf } from "../support/declarations.js";
import { useWorld } from "../support/worlds.js";

const released = JSON.parse(
  readFileSync(join(ROOT, "test/fixtures/release-0.1/interface.json"), "utf8"),
);

/** Declarations that now accept more. types.test.ts compiles the release's usage against them. */
const WIDENED = ["TypedArray", "Results", "waitAll", "waitAny"].concat(
  ["JobOptions", "RunOptions", "WorldOptions"].map((type) => `${type}.protocol`),
);

/** Declarations whose types follow `into` and the data. types/lenient.ts has what they must accept. */
const RETYPED =
  /^(Op|OperatorName|(Collective|ReduceScatter)Options\.into|\w+\.i?(sendrecv|bcast|\w*reduce\w*|\w*scan|(all)?gatherv?|scatterv?|alltoallv?|neighbor\w+))$/;

const world = useWorld({ ranks: 1, rails: 2 });

test("every value is exported, to import and to require", () => {
  const commonJs = createRequire(import.meta.url)("../../dist/index.cjs");
  for (const module of [esm, commonJs])
    expect(released.values.filter((name) => module[name] === undefined)).toEqual([]);
});

test("every type and member is declared as it was", () => {
  const { exports, declarations } = declarationsOf(join(ROOT, "dist/types/index.d.ts"));
  expect(exports).toEqual(expect.arrayContaining(released.exports));
  const changed = Object.entries(released.declarations).filter(
    ([name, texts]) =>
      !RETYPED.test(name) && !texts.every((text) => declarations[name]?.includes(text)),
  );
  // Every class of communicator has the same calls, so those are listed by their own names.
  const names = changed.map(([name]) => name.replace(/^(\w*Communicator|Mpi)\./, ""));
  expect(new Set(names)).toEqual(new Set(WIDENED));
  expect(changed.filter(([name]) => !(name in declarations))).toEqual([]);
});

test("every declared member exists at run time", async () => {
  const [missing] = await world.run(({ mpi, data: names }) => {
    const { host, nic } = mpi.stats();
    const instances = {
      Mpi: mpi,
      Communicator: mpi.dup(),
      CartesianCommunicator: mpi.cartesian([1]),
      Nic: mpi.nic,
      Request: mpi.ibarrier(),
      Window: mpi.createWindow(Int32Array, 1),
      Lock: mpi.createLock(),
      SharedFile: mpi.openFile(process.execPath),
      ArrayView: mpi.indexed(new Int32Array(1), [0]),
      HostStats: host,
      NicStats: nic,
    };
    mpi.barrier();
    return Object.entries(instances).flatMap(([type, instance]) => {
      const members = names.filter((name) => name.startsWith(`${type}.`));
      if (members.length === 0) return [type];
      return members.filter((name) => !(name.split(".")[1] in instance));
    });
  }, Object.keys(released.declarations));
  expect(missing).toEqual([]);
});

test("every flag is there, with its choices", async () => {
  const help = (await nicmpi(["--help"])).stdout.replace(/\n {20,}/g, " ").split("\n");
  for (const [flag, choices] of Object.entries(released.flags)) {
    const line = help.find((text) => text.startsWith(`  ${flag} `));
    expect(line, flag).toBeDefined();
    for (const choice of choices) expect(line).toContain(`"${choice}"`);
  }
});

test("every algorithm is there, with its parameters", async () => {
  const listed = JSON.parse((await nicmpi(["algorithms", "--json"])).stdout);
  for (const [name, parameters] of Object.entries(released.algorithms)) {
    const entry = listed.find((each) => `${each.collective}/${each.name}` === name);
    const names = entry?.parameters.map((parameter) => parameter.name);
    expect(names, name).toEqual(expect.arrayContaining(parameters));
  }
  for (const parameter of listed.flatMap((entry) => entry.parameters)) {
    expect(Object.keys(parameter)).toEqual(
      expect.arrayContaining(["name", "meaning", "least", "default"]),
    );
  }
});
