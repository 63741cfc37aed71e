import { expect, test } from "vitest";
import { program, rowsOf, runProgram } from "../../support/command.js";
import { lossy } from "../../support/faults.js";
import { oneIn, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 6, nodes: 2 });
const pair = useWorld({ ranks: 2 });

/** Every block says which rank sent it and by which side, so a crossed one shows. */
function exchangeBlocks({ mpi, assert, PROC_NULL, data: { dims, periodic, lengths } }) {
  const grid = mpi.split(0, [0, 2, 4, 1, 3, 5][mpi.rank]).cartesian(dims, { periodic });
  if (grid === undefined) return;
  const neighbors = dims.flatMap((_, dim) => [grid.shift(dim).source, grid.shift(dim).dest]);
  const mark = (rank, side) => 100 * (rank + 1) + side;
  const given = neighbors.map((_, side) => mark(grid.rank, side));
  const arriving = (sideOf) =>
    neighbors.map((rank, side) => (rank === PROC_NULL ? undefined : mark(rank, sideOf(side))));
  const [gathered, swapped] = [arriving(() => 0), arriving((side) => side ^ 1)];
  assert.deepEqual(grid.neighborAllgather(given[0]), gathered);
  assert.deepEqual(grid.ineighborAlltoall(given).wait(), swapped);

  for (const length of lengths) {
    const blocks = (marks, missing = () => 0) => {
      const array = new Int32Array(marks.length * length);
      marks.forEach((mark, side) => array.fill(mark ?? missing(side), side * length));
      return array;
    };
    assert.deepEqual(grid.neighborAllgather(blocks([given[0]])), blocks(gathered));
    assert.deepEqual(grid.neighborAlltoall(blocks(given)), blocks(swapped));
    const longer = new Int32Array(neighbors.length * length + 1).fill(-1);
    const prefix = grid.ineighborAllgather(blocks([given[0]]), { into: longer }).wait();
    assert.deepEqual([prefix, longer.at(-1)], [blocks(gathered, () => -1), -1]);
    for (const into of [blocks(given), mpi.alloc(Int32Array, given.length * length)]) {
      into.set(blocks(given));
      assert.equal(grid.neighborAlltoall(into, { into }), into);
      assert.deepEqual(
        into,
        blocks(swapped, (side) => given[side]),
      );
    }
  }
}

sampled(test).each(
  [
    [[6], false],
    [[6], true],
    [[1], true],
    [[2], true],
    [[2, 3], false],
    [
      [3, 2],
      [false, true],
    ],
    [[1, 2, 1, 3], true],
  ],
  oneIn(2),
)("blocks cross correctly on %j, periodic %j", async (dims, periodic) => {
  await world.run(exchangeBlocks, { dims, periodic, lengths: [0, 1, 4097] });
});

test("the longest eager blocks, and blocks of several chunks, cross correctly", async () => {
  await world.run(exchangeBlocks, { dims: [2, 2], periodic: true, lengths: [4096, 70_000] });
});

test("blocks cross correctly under faults", SLOW, async () => {
  const data = { dims: [2, 3], periodic: true, lengths: [1, 5000] };
  await world.run(exchangeBlocks, data, { faults: lossy(1) });
});

test("an Array may hold faces of different sizes, and a new Buffer's gaps are zero", async () => {
  const [first] = await pair.run(({ mpi }) => {
    const line = mpi.cartesian([2]);
    const faces = [new Float32Array(2).fill(mpi.rank), new Float32Array(3)];
    return [line.neighborAlltoall(faces), line.neighborAllgather(Buffer.alloc(500, 7))];
  });
  expect(first).toEqual([
    [undefined, Float32Array.of(1, 1)],
    Buffer.concat([Buffer.alloc(500), Buffer.alloc(500, 7)]),
  ]);
});

test("many at once stay apart from wildcards and other collectives, and survive free", async () => {
  await world.run(async ({ mpi, assert }) => {
    const ring = mpi.cartesian([0], { periodic: true });
    const { source, dest } = ring.shift(0);
    const wildcard = ring.irecv();
    const rounds = [...Array(40).keys()];
    const requests = rounds.map((round) => {
      const request = ring.ineighborAllgather(`${round} ${ring.rank}`);
      assert.equal(ring.allreduce(round), 6 * round);
      return request;
    });
    while (!requests[39].test());
    assert.deepEqual([wildcard.test(), ring.iprobe(), mpi.iprobe()], [false, undefined, undefined]);
    ring.barrier();
    ring.send("first", dest);
    ring.send("second", dest);
    assert.deepEqual(ring.neighborAllgather(ring.rank), [source, dest]);
    assert.deepEqual([wildcard.wait(), ring.recv()], ["first", "second"]);
    const last = ring.ineighborAllgather(new Int32Array(50_000).fill(ring.rank));
    ring.free();
    assert.equal((await last).at(-1), dest);
    for (const round of rounds.reverse())
      assert.deepEqual(await requests[round], [`${round} ${source}`, `${round} ${dest}`]);
  });
});

test("a rank waits only for its neighbours", async () => {
  const results = await world.run(({ mpi, gates }) => {
    const line = mpi.cartesian([0]);
    if (mpi.rank === 5) gates.wait(0, 4);
    const [, next] = line.neighborAllgather(mpi.rank);
    gates.open();
    return next;
  });
  expect(results).toEqual([1, 2, 3, 4, 5, undefined]);
});

// A rank that polls is never found deadlocked, so these are caught when the message arrives.
test.each([
  ["new Int8Array(3)", "the length", "Int8Array(3)"],
  ["new Int8Array(30000)", "the length", "Int8Array(30000)"],
  ["new Uint8Array(4)", "the element type", "Uint8Array(4)"],
  ["'text'", "the element type", "a value"],
])("a neighbour that gives %s fails the job", SLOW, async (source, topic, described) => {
  const job = pair.run(({ mpi, data }) => {
    const given = mpi.rank === 0 ? new Int8Array(4) : new Function(`return ${data}`)();
    mpi.cartesian([2]).ineighborAllgather(given);
    for (;;) mpi.iprobe();
  }, source);
  await expect(job).rejects.toMatchObject({
    code: "ERR_MPI_MISMATCH",
    message:
      `ranks disagree on ${topic}: rank 0 called ineighborAllgather(Int8Array(4)), ` +
      `but rank 1 called ineighborAllgather(${described})`,
  });
});

test.each(["neighborAlltoall", "allgather"])("so does one that calls %s", SLOW, async (name) => {
  const job = pair.run(({ mpi, data }) => {
    mpi.cartesian([2])[mpi.rank === 0 ? "neighborAllgather" : data]([1, 2]);
  }, name);
  await expect(job).rejects.toMatchObject({
    code: "ERR_MPI_MISMATCH",
    message: expect.stringContaining(`neighborAllgather(a value), but rank 1 called ${name}(`),
  });
});

test(
  "a deadlock report names the call and the neighbours that have not made it",
  SLOW,
  async () => {
    const source = program(
      "const line = mpi.split(0, -mpi.rank).cartesian([0]);",
      "if (mpi.rank === 1) line.neighborAlltoall(new Float64Array(6));",
      "if (mpi.rank === 3) await line.ineighborAlltoall(new Float64Array(6));",
    );
    const { stderr } = await runProgram("-n 4", source);
    expect(rowsOf(stderr).slice(1)).toEqual([
      ["0, 2", "(finished)"],
      ["1", "neighborAlltoall(Float64Array(3))", "ranks 0, 2", "main.ts:2"],
      ["3", "await ineighborAlltoall(Float64Array(3))", "rank 2"],
    ]);
  },
);
