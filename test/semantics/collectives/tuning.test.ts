// Calls under a job's own selection table.
import { join } from "node:path";
import { expect, test } from "vitest";
import { Collective } from "../../../src/collectives/collective.js";
import { algorithmsOf } from "../../../src/collectives/registry.js";
import { folderWith } from "../../support/command.js";
import { lossy } from "../../support/faults.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 5, nodes: 2 });
const oneNode = useWorld({ ranks: 4, nodes: 1 });

function fileOf(rules) {
  return join(folderWith({ "table.json": JSON.stringify({ version: 1, rules }) }), "table.json");
}

test("a table selects for the program's calls, unless one is forced, and for one job", async () => {
  const body = ({ mpi }) => {
    const comm = mpi.dup();
    const results = [new Int8Array(8), new Int8Array(9), "a"].map((x) => comm.allgather(x).length);
    comm.allgather(1, { algorithm: "host-doubling" });
    return [results, mpi.stats().algorithms];
  };
  const allgather = [{ algorithm: "rdma-shared-segment", maxBytes: 8 }, { algorithm: "host-ring" }];
  const results = [40, 45, 5];
  const forced = { "allgather/host-doubling": 1 };
  const counts = { "allgather/rdma-shared-segment": 1, "allgather/host-ring": 2, ...forced };
  const tuning = fileOf({ allgather });
  expect(await world.run(body, undefined, { tuning })).toEqual(Array(5).fill([results, counts]));
  expect((await world.run(body))[0][1]).toEqual({ "allgather/nic-doubling": 3, ...forced });
});

test("a rule's lambda shapes the tree, also after the root has announced the size", async () => {
  const bcast = [
    { algorithm: "nic-multisend:lambda=1", maxBytes: 8 },
    { algorithm: "nic-multisend:lambda=4" },
  ];
  const body = ({ mpi }) =>
    [8, 100, 100].map((length) => {
      const before = mpi.stats().host.posted;
      mpi.bcast(mpi.rank === 0 ? new Uint8Array(length) : undefined);
      return mpi.stats().host.posted - before;
    });
  // Each parent posts once. The binomial tree has two, and the flat one only the root.
  const posts = await world.run(body, undefined, { tuning: fileOf({ bcast }) });
  expect(posts).toEqual([[1, 2, 2], [1, 1, 1], ...Array(3).fill([0, 0, 0])]);
});

function broadcasts({ mpi, assert }) {
  for (const length of [1, 300, 1, 300, 40_000]) {
    const root = length % mpi.size;
    const array = Int32Array.from({ length }, (_, i) => i + root);
    for (const data of [array, { array }]) {
      const given = mpi.rank === root ? data : undefined;
      assert.deepEqual(mpi.bcast(given, root), data);
      assert.deepEqual(mpi.ibcast(given, root).wait(), data);
    }
    const all = Int32Array.from({ length: length * mpi.size }, (_, i) => array[i % length]);
    assert.deepEqual(mpi.scatter(mpi.rank === root ? all : undefined, root), array);
    assert.deepEqual(
      mpi.scatter(mpi.rank === root ? Array(mpi.size).fill({ array }) : undefined, root),
      { array },
    );
  }
  return Object.keys(mpi.stats().algorithms);
}

test.each([
  ["two nodes", world, {}],
  ["one node", oneNode, {}],
  ["a lossy fabric", world, { faults: lossy(2) }],
])("any algorithm can follow any announcement, on %s", SLOW, async (_, world, options) => {
  const names = algorithmsOf(Collective.bcast)
    .filter(({ method }) => "write" in method)
    .map(({ name, method }) => (method.parameters ? `${name}:lambda=3` : name));
  const followers = [
    ...names,
    "nic-forward:pieceBytes=512",
    ...(world.nodes > 1 ? [] : ["shared"]),
  ];
  for (const [i, first] of names.entries()) {
    for (const then of followers) {
      const pair = (small, large) => [{ algorithm: large, minBytes: 1000 }, { algorithm: small }];
      const scatters = ["nic-direct", "host-direct"];
      const rules = {
        bcast: pair(first, then),
        scatter: pair(scatters[i % 2], scatters[1 - (i % 2)]),
      };
      const [used] = await world.run(broadcasts, undefined, { ...options, tuning: fileOf(rules) });
      const expected = [first, then].map((name) => `bcast/${name.split(":")[0]}`);
      expect(used).toEqual(expect.arrayContaining([...expected, "scatter/host-direct"]));
    }
  }
});

test("ranks whose lengths select different algorithms get a mismatch", SLOW, async () => {
  for (const length of [1500, 3000, 40_000]) {
    const body = ({ mpi, data }) => mpi.alltoall(new Uint8Array(5 * (mpi.rank === 1 ? data : 8)));
    const job = world.run(body, length, { offload: "host" });
    await expect(job).rejects.toMatchObject({ code: "ERR_MPI_MISMATCH" });
  }
});
