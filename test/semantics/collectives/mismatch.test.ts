// Ranks that disagree about a collective fail the job, with both sides named, and get no wrong data.
import { describe, expect, test } from "vitest";
import { sampled, SLOW, slowUnless } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const oneNode = useWorld({ ranks: 2, nodes: 1 });
const threeRanks = useWorld({ ranks: 3, nodes: 1 });
const twoNodes = useWorld({ ranks: 2, nodes: 2 });

const ints = (length) => new Int32Array(length);

/** What differs, then each rank's call and how the error must describe it. */
const disagreements = [
  [
    "which collective",
    ["allreduce", [ints(4), "sum"], 'allreduce(Int32Array(4), "sum")'],
    ["allgather", [ints(4)], "allgather(Int32Array(4))"],
  ],
  [
    "the root",
    ["reduce", [ints(4), "sum", 0], 'reduce(Int32Array(4), "sum", root 0)'],
    ["reduce", [ints(4), "sum", 1], 'reduce(Int32Array(4), "sum", root 1)'],
  ],
  [
    "the operator",
    ["allreduce", [1, "min"], 'allreduce(a number, "min")'],
    ["allreduce", [1, "max"], 'allreduce(a number, "max")'],
  ],
  [
    "the element type",
    ["alltoall", [ints(4)], "alltoall(Int32Array(2))"],
    ["alltoall", [new Float32Array(4)], "alltoall(Float32Array(2))"],
  ],
  [
    "the length",
    ["allreduce", [ints(4), "sum"], 'allreduce(Int32Array(4), "sum")'],
    ["allreduce", [ints(9000), "sum"], 'allreduce(Int32Array(9000), "sum")'],
  ],
];

/** Makes this rank's call, and notes whether that gave it any data. */
function disagree({ mpi, data: { sides, gotData } }) {
  const [name, args] = sides[mpi.rank];
  const result = mpi[name](...args);
  if (!name.startsWith("i") && result !== undefined) gotData[mpi.rank] = 1;
}

async function expectMismatch(world, offload, topic, sides) {
  const gotData = new Int32Array(new SharedArrayBuffer(8));
  const error = await world.run(disagree, { sides, gotData }, { offload }).catch((error) => error);
  expect(error).toMatchObject({ code: "ERR_MPI_MISMATCH" });
  expect(error.message).toContain(`disagree on ${topic}`);
  sides.forEach((side, rank) => expect(error.message).toContain(`rank ${rank} called ${side[2]}`));
  return [...gotData];
}

const nonBlocking = (sides) => sides.map(([name, args, text]) => [`i${name}`, args, `i${text}`]);

describe.each([
  ["one agent", oneNode, "nic"],
  ["two agents", twoNodes, "nic"],
  ["the ranks' schedules", twoNodes, "host"],
  ["the shared path", oneNode, "host"],
])("on %s", (_path, world, offload) => {
  const isDefault = world === twoNodes && offload === "nic";

  sampled(test).each(
    disagreements,
    (_, index) => index === 0 && offload === (world === oneNode ? "host" : "nic"),
  )("%s", async (topic, ...sides) => {
    expect(await expectMismatch(world, offload, topic, sides)).toEqual([0, 0]);
  });

  test(
    "two roots of a broadcast, neither of which waits for the other",
    slowUnless(isDefault),
    async () => {
      const sides = [0, 1].map((root) => ["bcast", [7, root], `bcast(a number, root ${root})`]);
      await expectMismatch(world, offload, "the root", sides);
    },
  );

  test("requests that nobody waits for", SLOW, async () => {
    const [topic, ...sides] = disagreements[2];
    await expectMismatch(world, offload, topic, nonBlocking(sides));
  });
});

test("lengths that select different algorithms", SLOW, async () => {
  const sides = [4, 100_000].map((length) => {
    return ["allreduce", [ints(length), "sum"], `allreduce(Int32Array(${length}), "sum")`];
  });
  expect(await expectMismatch(twoNodes, "auto", "the length", sides)).toEqual([0, 0]);
});

test("a blocking call against a non-blocking one", SLOW, async () => {
  await expectMismatch(oneNode, "host", "the algorithm", [
    ["barrier", [], "barrier() with shared"],
    ["ibarrier", [], "ibarrier() with host-pairwise"],
  ]);
});

test("a root's long bcast against another rank's ibcast", SLOW, async () => {
  const job = threeRanks.run(({ mpi }) => {
    const array = new Uint8Array(2 ** 20);
    return void (mpi.rank === 2 ? mpi.ibcast(array).wait() : mpi.bcast(array));
  });
  await expect(job).rejects.toMatchObject({
    code: "ERR_MPI_MISMATCH",
    message: expect.stringContaining("ibcast"),
  });
});

test.each([
  ["nic-pairwise", "nic-tree"],
  ["nic-tree", "nic-tree:lambda=3"],
])("the algorithm %s against %s", SLOW, async (...algorithms) => {
  const sides = algorithms.map((algorithm) => {
    return ["allreduce", [1, "sum", { algorithm }], `allreduce(a number, "sum") with ${algorithm}`];
  });
  expect(await expectMismatch(twoNodes, "nic", "the algorithm", sides)).toEqual([0, 0]);
});

test("the counts of reduceScatter", SLOW, async () => {
  const sides = [1, 3].map((first) => {
    return ["reduceScatter", [ints(4), "sum", { counts: [first, 4 - first] }], "reduceScatter("];
  });
  expect(await expectMismatch(twoNodes, "nic", "the counts", sides)).toEqual([0, 0]);
});

test("a broadcast into an array of another length", SLOW, async () => {
  await expect(
    twoNodes.run(({ mpi }) => mpi.bcast(new Int32Array(4 + mpi.rank))),
  ).rejects.toMatchObject({
    code: "ERR_MPI_MISMATCH",
    message: expect.stringMatching(
      /rank 1: the root, rank 0, sent Int32Array\(4\).*Int32Array\(5\)/,
    ),
  });
});

test("a broadcast that only its root makes", async () => {
  await expect(twoNodes.run(({ mpi }) => mpi.rank === 0 && mpi.bcast(7))).rejects.toMatchObject({
    code: "ERR_MPI_MISMATCH",
    message: expect.stringMatching(/rank 0 called bcast.*rank 1 finished without/),
  });
});
