import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { COLLECTIVE_NAMES, formatAlgorithm } from "../../src/collectives/registry.js";
import { Selector } from "../../src/collectives/selection.js";
import {
  describeTable,
  loadSelectionTable,
  selectionTableFrom,
} from "../../src/launch/job/tuning-file.js";
import { choiceOf } from "../../src/tuning/cases.js";
import { folderWith, ROOT } from "../support/command.js";

const KIB = 1024;

function pick(rules, name, [ranks, nodes], bytes, { offload = "auto", ...others } = {}) {
  const choice = { ...choiceOf(name, { ranks, nodes, cores: 64 }, offload), ...others };
  const { algorithm, tuning } = new Selector(rules).select(choice, bytes);
  return formatAlgorithm(algorithm.id, tuning);
}

describe("the built-in table", () => {
  test("passes the checks of a user's, and has a rule for every call", () => {
    const table = loadSelectionTable(join(ROOT, "src/collectives/selection.json"));
    expect(Object.keys(table)).toEqual(COLLECTIVE_NAMES);
    for (const name of COLLECTIVE_NAMES)
      for (const offload of ["nic", "host"])
        for (const isVariableCount of [false, true])
          expect(pick({}, name, [3, 2], 0, { offload, isVariableCount, blocking: false })).toMatch(
            offload,
          );
  });

  test.each([
    [[32, 4], KIB, "host-leader"],
    [[32, 4], KIB + 1, "host-send-aggregate"],
    [[32, 4], 2 * KIB, "host-send-aggregate"],
    [[32, 4], 2 * KIB + 1, "host-direct"],
    [[8, 8], 256, "host-bruck"],
    [[8, 8], 257, "host-direct"],
    [[8, 8], 32 * KIB, "host-direct"],
    [[8, 8], 32 * KIB + 1, "host-pairwise"],
    [[8, 1], 8, "shared"],
  ])("follows Kumar and Mamidala for an alltoall on %j of %i bytes", (layout, bytes, name) => {
    expect(pick({}, "alltoall", layout, bytes, { offload: "host" })).toBe(name);
    expect(pick({}, "alltoall", layout, bytes)).toBe("nic-direct");
  });

  test("does not take values, whose size is unknown, for short blocks", () => {
    const call = { offload: "host", isVariableCount: true };
    expect(pick({}, "alltoall", [32, 4], 0, call)).toBe("host-direct");
  });
});

describe("a job's table", () => {
  const rules = selectionTableFrom({
    version: 1,
    where: { minRanks: 4 },
    rules: {
      allreduce: [
        { algorithm: "rdma-multicast:degree=3", maxBytes: 64, maxNodes: 2 },
        { algorithm: "host-ring", minRanks: 2, maxRanks: 3 },
        { algorithm: "nic-tree", maxRanksPerNode: 1 },
      ],
      bcast: [{ algorithm: "nic-forward", maxBytes: 0 }, { algorithm: "multicast-window" }],
    },
  });

  test.each([
    ["rdma-multicast:degree=3", [4, 2], 64, {}],
    ["nic-pairwise", [4, 2], 65, {}],
    ["nic-pairwise", [4, 2], 64, { blocking: false }],
    ["nic-pairwise", [4, 2], 64, { offload: "nic" }],
    ["host-pairwise", [4, 2], 64, { offload: "host", blocking: false }],
    ["host-ring", [3, 2], 64, {}],
    ["host-pairwise", [3, 2], 64, { hasFunction: true }],
    ["nic-tree", [4, 4], 64, {}],
    ["nic-pairwise", [1, 1], 64, {}],
  ])("gives %s on %j for %i bytes and %j", (name, ...call) => {
    expect(pick(rules, "allreduce", ...call)).toBe(name);
  });

  test("never gives a driver the data of a broadcast that has been announced", () => {
    expect(pick(rules, "bcast", [4, 2], 100, { offload: "host" })).toBe("host-binomial");
  });
});

describe("a file", () => {
  const load = (contents) => loadSelectionTable(join(folderWith({ "t.json": contents }), "t.json"));
  const withRule = (rule, name = "bcast") =>
    JSON.stringify({ version: 1, rules: { [name]: [rule] } });
  const flat = { algorithm: "host-flat" };

  test("means the same in any encoding, order of keys and notes", () => {
    const plain = withRule({ ...flat, minBytes: 1, maxRanks: 9 });
    const noted = withRule({ source: "ours", maxRanks: 9, minBytes: 1, ...flat });
    const url = pathToFileURL(join(folderWith({ "a b.json": plain }), "a b.json"));
    const tables = [
      load(noted),
      load(Buffer.from(`\uFEFF${plain}\r\n`, "utf16le")),
      loadSelectionTable(url),
    ];
    for (const table of tables) expect(describeTable(table)).toBe(describeTable(load(plain)));
    expect(describeTable(load(withRule(flat)))).not.toBe(describeTable(load(plain)));
  });

  test.each([
    ["", "it is empty"],
    [withRule(flat).slice(0, -3), "it is not JSON"],
    ["[]", "it must be an object, not a list"],
    ["null", "it must be an object, not null"],
    ["{}", "version is missing"],
    ['{"version":2,"other":0}', "needs a later nicmpi"],
    ['{"version":1}', "rules is missing"],
    ['{"version":1,"rules":{"bcast":{}}}', "rules.bcast must be a list of rules"],
    [withRule(flat, "broadcast"), 'rules has the unknown key "broadcast"'],
    [withRule({}), "rules.bcast[0].algorithm is missing"],
    [withRule(flat, "reduce"), "must be one of nic-tree, host-bypass, host-binomial"],
    [withRule({ algorithm: "nic-forward:lambda=x" }), "lambda must be a whole number"],
    [withRule({ ...flat, maxbytes: 1 }), 'unknown key "maxbytes"'],
    [withRule({ ...flat, maxBytes: "1K" }), 'maxBytes must be a whole number, not "1K"'],
    [withRule({ ...flat, minRanks: -1 }), "minRanks must be a whole number"],
    [withRule({ ...flat, minBytes: 2, maxBytes: 1 }), "can never apply"],
    [withRule({ ...flat, ranksFillCores: 1 }), "true or false"],
    [withRule({ algorithm: "shared", maxBytes: 8 }, "gatherv"), "no size that all ranks know"],
    [withRule({ algorithm: "shared", maxBytes: 8 }), "cannot have maxBytes"],
    [withRule({ algorithm: "multicast-window", minBytes: 8 }), "cannot have minBytes"],
  ])("%s is refused", (text, problem) => {
    const error = { code: "ERR_MPI_ARGUMENT", message: expect.stringContaining(problem) };
    expect(() => load(text)).toThrow(expect.objectContaining(error));
  });

  test("must exist, and be named by a path", () => {
    expect(() => loadSelectionTable("absent.json")).toThrow(/'absent.json'.*no such file/);
    expect(() => loadSelectionTable(ROOT)).toThrow("it is a folder");
    for (const option of ["", 1, {}, null])
      expect(() => loadSelectionTable(option)).toThrow("must be the path");
  });

  test("such as that of docs/tuning.md loads", () => {
    const [, text] = /```json\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/tuning.md"), "utf8"));
    expect(pick(load(text), "alltoall", [8, 2], 512)).toBe("host-bruck");
  });
});
