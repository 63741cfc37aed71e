import { describe, expect, test } from "vitest";
import { PROC_NULL } from "../../../dist/index.js";
import { balancedFactors } from "../../../src/runtime/grids/balance.js";
import { runWithNode } from "../../support/command.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 6, nodes: 2 });
const pair = useWorld({ ranks: 2 });

test("splitByNode groups a communicator's ranks by node, in their order", async () => {
  const results = await world.run(({ mpi }) =>
    mpi.split(0, [5, 0, 3, 4, 1, 2][mpi.rank]).splitByNode().allgather(mpi.rank),
  );
  const nodeOf = (rank) => Math.floor((rank * world.nodes) / 6);
  const neighboursOf = (rank) =>
    [1, 4, 5, 2, 3, 0].filter((other) => nodeOf(other) === nodeOf(rank));
  expect(results).toEqual([0, 1, 2, 3, 4, 5].map(neighboursOf));
});

test("a subset has the list's order, and the others get undefined", async () => {
  const results = await world.run(({ mpi, assert }) => {
    assert.equal(mpi.subset([]), undefined);
    const some = mpi.subset([4, 0, 3]);
    return some && [some.allgather(mpi.rank), some.subset(Int32Array.of(2, 0))?.rank];
  });
  const member = (rank) => [[4, 0, 3], rank];
  expect(results).toEqual([member(), undefined, undefined, member(0), member(1), undefined]);
});

describe("chosen dimensions", () => {
  test.each([
    [1, [1, 1]],
    [7, [7, 1]],
    [16, [4, 2, 2]],
    [72, [9, 8]],
    [360, [9, 8, 5]],
    [432, [9, 8, 6]],
    [1024, [4, 4, 4, 4, 2, 2]],
    [12, [3, 2, 2, 1, 1]],
  ])("%i ranks make %j", (ranks, dims) => {
    expect(balancedFactors(ranks, dims.length)).toEqual(dims);
  });

  test("no three factors are closer, up to 1,024 ranks", () => {
    const leastSpread = new Array(1025).fill(Infinity);
    for (let x = 1; x <= 1024; x++)
      for (let y = 1; y <= x; y++)
        for (let z = 1; z <= y && x * y * z <= 1024; z++)
          leastSpread[x * y * z] = Math.min(leastSpread[x * y * z], x - z);
    for (let ranks = 1; ranks <= 1024; ranks++) {
      const [x, y, z] = balancedFactors(ranks, 3);
      expect([x * y * z, x >= y && y >= z, x - z]).toEqual([ranks, true, leastSpread[ranks]]);
    }
  });

  test("the fixed ones stay where they are", async () => {
    const [dims] = await world.run(({ mpi }) =>
      ["0", "0,0", "2,0", "0,1,0", "0,3,0", "1,6,0"].map((text) =>
        mpi.cartesian(text.split(",").map(Number)).dims.join(),
      ),
    );
    expect(dims).toEqual(["6", "3,2", "2,3", "3,1,2", "2,3,1", "1,6,1"]);
  });
});

test("ranks are row-major, and only periodic coordinates wrap", async () => {
  const coords = await world.run(({ mpi, assert }) => {
    const grid = mpi.cartesian([2, 3], { periodic: [false, true] });
    const [row, column] = grid.coords;
    assert.deepEqual(grid.periodic, [false, true]);
    for (const laps of [0, 1, -5]) assert.equal(grid.rankAt([row, column + 3 * laps]), mpi.rank);
    assert.deepEqual(grid.coordsOf(5), [1, 2]);
    return grid.coords.join();
  });
  expect(coords).toEqual(["0,0", "0,1", "0,2", "1,0", "1,1", "1,2"]);
});

test("shift takes any step, and gives PROC_NULL past an edge", async () => {
  const results = await world.run(({ mpi }) => {
    const line = mpi.cartesian([6]);
    const ring = mpi.cartesian([6], { periodic: true });
    const steps = [undefined, 0, -1, 2, -7, Number.MAX_SAFE_INTEGER];
    return [line, ring].map((grid) => steps.map((step) => grid.shift(0, step)));
  });
  const [line, ring] = results[1];
  expect(line.map(({ source }) => source)).toEqual([0, 1, 2, PROC_NULL, PROC_NULL, PROC_NULL]);
  expect(line.map(({ dest }) => dest)).toEqual([2, 1, 0, 3, PROC_NULL, PROC_NULL]);
  expect(ring.map(({ source }) => source)).toEqual([0, 1, 2, 5, 2, 0]);
  expect(ring.map(({ dest }) => dest)).toEqual([2, 1, 0, 3, 0, 2]);
  expect(results[2][1][5]).toEqual({ source: 1, dest: 3 });
});

test("a smaller grid leaves out the last ranks", async () => {
  const results = await world.run(({ mpi }) => mpi.cartesian([2, 2])?.allreduce(mpi.rank));
  expect(results).toEqual([6, 6, 6, 6, undefined, undefined]);
});

test("sub and dup give grids", async () => {
  const results = await world.run(({ mpi }) => {
    const grid = mpi.cartesian([2, 1, 3], { periodic: [true, false, false] });
    const keeps = [
      [true, true, false],
      [false, false, true],
      [false, false, false],
    ];
    return [...keeps.map((keep) => grid.sub(keep)), grid.dup()].map((made) => [
      made.dims,
      made.coords,
      made.neighborAllgather(mpi.rank),
    ]);
  });
  const none = undefined;
  expect(results[4]).toEqual([
    [
      [2, 1],
      [1, 0],
      [1, 1, none, none],
    ],
    [[3], [1], [3, 5]],
    [[], [], []],
    [
      [2, 1, 3],
      [1, 0, 1],
      [1, 1, none, none, 3, 5],
    ],
  ]);
});

test("misuse is refused by name, and the job goes on", async () => {
  await pair.run(({ mpi, assert }) => {
    const grid = mpi.cartesian([2, 1]);
    const freed = grid.dup();
    freed.free();
    const misuses = [
      [mpi, "subset", 1],
      [mpi, "subset", [0, 2]],
      [mpi, "subset", [1, 1]],
      [mpi, "cartesian", 2],
      [mpi, "cartesian", [-1]],
      [mpi, "cartesian", [1.5]],
      [mpi, "cartesian", [2, 2]],
      [mpi, "cartesian", [3, 0]],
      [mpi, "cartesian", [2], true],
      [mpi, "cartesian", [2], { periods: true }],
      [mpi, "cartesian", [2], { periodic: [1] }],
      [mpi, "cartesian", [2], { periodic: [true, true] }],
      [grid, "shift", 2],
      [grid, "shift", 0, 0.5],
      [grid, "rankAt", [0]],
      [grid, "rankAt", [0, NaN]],
      [grid, "rankAt", [-1, 0]],
      [grid, "coordsOf", 2],
      [grid, "sub", [0, 1]],
      [grid, "neighborAlltoall", new Int8Array(6)],
      [grid, "neighborAlltoall", [1, 2]],
      [grid, "ineighborAlltoall", [1, 2, 3, () => 4]],
      [grid, "neighborAllgather", 1, { tag: 1 }],
      ...["dup", "splitByNode", "subset", "cartesian", "sub", "ineighborAllgather"].map((name) => [
        freed,
        name,
        name === "sub" ? [true, true] : [0],
      ]),
    ];
    for (const [comm, name, ...args] of misuses) {
      const message = new RegExp(`^${name} on rank ${mpi.rank}: `);
      assert.throws(() => comm[name](...args), { code: "ERR_MPI_ARGUMENT", message });
    }
    const fill = (data, into) => () => grid.neighborAllgather(data, { into });
    assert.throws(fill(new Int8Array(2), new Int8Array(7)), { code: "ERR_MPI_TRUNCATE" });
    assert.throws(fill(new Int8Array(2), new Uint8Array(8)), { code: "ERR_MPI_MISMATCH" });
    assert.throws(fill("text", new Uint8Array(64)), { code: "ERR_MPI_MISMATCH" });
    assert.equal(grid.neighborAllgather(mpi.rank)[1 - mpi.rank], 1 - mpi.rank);
  });
});

sampled(test).each(
  [
    [
      ({ mpi }) => mpi.subset([mpi.rank, 1 - mpi.rank]),
      "the subset: rank 0 called subset([ 0, 1 ]), but rank 1 called subset([ 1, 0 ])",
    ],
    [({ mpi }) => mpi.cartesian([1 + mpi.rank, 0]), "rank 1 called cartesian([ 2, 1 ], "],
    [
      ({ mpi }) => mpi.cartesian([2], { periodic: mpi.rank === 1 }),
      "rank 1 called cartesian([ 2 ], { periodic: [ true ] })",
    ],
    [({ mpi }) => mpi.cartesian([2]).sub([mpi.rank === 1]), "rank 1 called sub([ true ])"],
    [
      ({ mpi }) => (mpi.rank ? mpi.splitByNode() : mpi.dup()),
      "dup(), but rank 1 called splitByNode()",
    ],
  ],
  rowsAt(0),
)("ranks that disagree fail the job: %#", async (body, text) => {
  await expect(pair.run(body)).rejects.toMatchObject({
    code: "ERR_MPI_MISMATCH",
    message: expect.stringContaining(text),
  });
});

test("under plain node, the one rank is its own neighbour", SLOW, async () => {
  const { stdout, stderr } = await runWithNode(`import { mpi } from "nicmpi";
    const grid = mpi.splitByNode().subset([0]).cartesian([0, 0], { periodic: [true, false] });
    console.log(grid.dims, await grid.ineighborAlltoall([1, 2, 3, 4]));`);
  expect([stdout, stderr]).toEqual(["[ 1, 1 ] [ 2, 1, undefined, undefined ]\n", ""]);
});
