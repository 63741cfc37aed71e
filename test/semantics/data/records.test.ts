import { expect, test } from "vitest";
import { ALGORITHMS } from "../../../src/collectives/registry.js";
import { Collective } from "../../../src/collectives/collective.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { firstIfAcrossProcesses, useLayouts } from "./layouts.js";

const layouts = useLayouts();
const [[, world]] = layouts;
const NAMES = ["gatherv", "scatterv", "allgatherv", "alltoallv"];

/** Makes each call in each form. Every rank can work out every row, and so what it must get. */
function everyCall({ mpi, assert, data: { calls, scale } }) {
  const { rank, size } = mpi;
  const ranks = [...mpi.worldRanks];
  const root = size - 1;
  const rowsOf = (from, to) =>
    Array.from({ length: scale * ((from + 2 * to + 1) % 3) }, (_, i) => 1000 * from + 100 * to + i);
  const recordOf = (rows) => ({
    flag: Uint8Array.from(rows),
    x: Float64Array.from(rows, (row) => row + 0.5),
    é: Int16Array.from(rows),
    id: BigInt64Array.from(rows, BigInt),
  });
  for (const [name, options] of calls) {
    const isCut = name === "scatterv" || name === "alltoallv";
    const sent = (isCut ? ranks : [0]).map((to) => rowsOf(rank, to));
    const got = (name === "scatterv" ? [root] : ranks).map((from) =>
      rowsOf(from, isCut ? rank : 0),
    );
    const lengths = (blocks) => blocks.map(({ length }) => length);
    const rest = [...(isCut ? [lengths(sent)] : []), ...(name.startsWith("all") ? [] : [root])];
    const data = recordOf(got.flat());
    const takes = name !== "gatherv" || rank === root;
    const expected =
      name === "scatterv" ? data : takes ? { data, counts: lengths(got) } : undefined;
    const fields = Object.entries(recordOf(sent.flat()));
    const record = Object.fromEntries(rank % 2 ? fields.reverse() : fields);
    const given = name === "scatterv" && rank !== root ? undefined : record;
    assert.deepEqual(mpi[name](given, ...rest, options), expected);
    if (options.algorithm === "shared") continue;

    const into = recordOf([...got.flat(), 0].fill(7));
    const request = mpi[`i${name}`](given, ...rest, { ...options, into });
    while (!request.test());
    if (takes) assert.deepEqual(into, recordOf([...got.flat(), 7]));
    assert.deepEqual(request.wait(), expected);

    const { x } = record;
    record.x = mpi.alloc(Float64Array, x.length);
    const persistent = mpi[`${name}Init`](given, ...rest, options);
    persistent.start().wait();
    record.x.set(x);
    assert.deepEqual(persistent.start().wait(), expected);
  }
  return Object.values(mpi.stats().algorithms).reduce((a, b) => a + b);
}

sampled(test).each(layouts, rowsAt(0))(
  "each takes one collective call on %s",
  async (_, world, options) => {
    const calls = NAMES.flatMap((name) => ["nic", "host"].map((offload) => [name, { offload }]));
    const counts = await world.run(everyCall, { calls, scale: 3 }, options);
    expect(new Set(counts)).toEqual(new Set([4 * calls.length]));
  },
);

test.for(firstIfAcrossProcesses([layouts[0], layouts[3]]))(
  "long records go by every algorithm on %s",
  SLOW,
  async ([, world]) => {
    const calls = ALGORITHMS.filter(({ name }) => name !== "shared" || world.nodes === 1)
      .map(({ collective, name }) => [Collective[collective], { algorithm: name }])
      .filter(([name]) => NAMES.includes(name));
    await world.run(everyCall, { calls, scale: 4000 });
  },
);

test(
  "a record may need several fragments, and be changed once its call has started",
  SLOW,
  async () => {
    await world.run(({ mpi, assert }) => {
      const rows = 1_500_000;
      const record = { x: new Float64Array(rows).fill(mpi.rank), id: new Int32Array(rows).fill(7) };
      const request = mpi.ialltoallv(
        record,
        [0, 1, 2].map((to) => (to === (mpi.rank + 1) % 3 ? rows : 0)),
      );
      record.id.fill(0);
      const { x, id } = request.wait().data;
      assert.deepEqual(x, new Float64Array(rows).fill((mpi.rank + 2) % 3));
      assert.deepEqual(id, new Int32Array(rows).fill(7));
    });
  },
);

test("fields may be views, into may be the data, and scatterv needs no counts", SLOW, async () => {
  await world.run(({ mpi, assert }) => {
    const { rank } = mpi;
    const grid = Int32Array.of(rank, -1, rank, -1, rank, -1);
    const record = { a: mpi.strided(grid, { count: 3, stride: 2 }), b: Buffer.alloc(3, rank) };
    const { data } = mpi.alltoallv(record, [1, 1, 1], { into: record });
    assert.ok(data.a === grid && data.b === record.b);
    assert.deepEqual([...grid, ...record.b], [0, -1, 1, -1, 2, -1, 0, 1, 2]);
    const own = mpi.scatterv(rank === 0 ? { n: Int8Array.of(1, 2, 3, 4) } : undefined);
    assert.deepEqual(own, { n: Int8Array.from([[1, 2], [3], [4]][rank]) });
    // What the other ranks pass to a scatterv is ignored, as it always was.
    const array = mpi.scatterv(rank === 0 ? Int8Array.of(5, 6, 7) : { any: "value" }, [1, 1, 1]);
    assert.deepEqual(array, Int8Array.of(5 + rank));
  });
});

test("bad records are refused before anything is sent", async () => {
  await world.run(({ mpi, assert }) => {
    const [x, id] = [new Float64Array(3), new Int32Array(3)];
    const released = mpi.alloc(Int32Array, 3);
    mpi.release(released);
    for (const [record, options, message] of [
      [{ x, id: id.subarray(1) }, undefined, /equal length, but "x" has 3 elements and "id" has 2/],
      [{ x, id: [1, 2, 3] }, undefined, /field "id" of the data is .* must be a typed array/],
      [{ x, id: released }, undefined, /field "id" of the data .* released/],
      [{}, undefined, /must be a typed array, or an object of typed arrays/],
      [{ x, id }, { into: x }, /into is Float64Array\(3\), but must be a record/],
      [{ x, id }, { into: { x } }, /into is \{ x: Float64Array \}, but must be/],
      [{ x, id }, { into: { x, id: x } }, /id: Float64Array \}, but must be/],
      [x, { into: { x } }, /into is .* must be a typed array/],
      [{ x }, { into: { x }, tag: 1 }, /no option "tag"/],
    ]) {
      for (const name of ["alltoallv", "ialltoallv", "alltoallvInit"])
        assert.throws(() => mpi[name](record, [1, 1, 1], options), {
          code: "ERR_MPI_ARGUMENT",
          message,
        });
    }
    assert.throws(() => mpi.alltoallv({ x }, [1, 1, 2]), /add up to 4/);
    assert.deepEqual(mpi.allgatherv({ x }).counts, [3, 3, 3]);
  });
});

test.for(
  firstIfAcrossProcesses([
    [
      "a name",
      "mpi.allgatherv(rank ? { x } : { y: x })",
      /disagree on a record's fields.*\{ y: Float64Array \}/,
    ],
    [
      "a type",
      "mpi.igatherv({ x: rank ? x : new BigInt64Array(0) }).wait()",
      /x: BigInt64Array \}, but rank 1 with/,
    ],
    [
      "a field",
      "mpi.alltoallv(rank ? { x } : { x, y: x }, [2, 0, 0])",
      /disagree on a record's fields/,
    ],
    ["the form", "mpi.allgatherv(rank ? { x } : x)", /disagree on the element type.*a record/],
    [
      "into",
      "mpi.scatterv({ x }, [0, 1, 1], 0, { into: rank ? { y: x } : { x } })",
      /into is \{ y/,
    ],
    [
      "into's form",
      "mpi.scatterv(x, [0, 1, 1], 0, { into: rank ? { x } : x })",
      /result is Float64Array\(1\)/,
    ],
    [
      "the data's form",
      "mpi.scatterv({ x }, [0, 1, 1], 0, { into: rank ? x : { x } })",
      /result is a record/,
    ],
    ["the length", "mpi.allgatherv({ x }, { into: { x } })", /result has 6 elements in each field/],
  ]),
)("ranks that differ in %s get an error", SLOW, async ([, call, message]) => {
  const job = world.run(
    ({ mpi, data }) => new Function("mpi", "rank", "x", data)(mpi, mpi.rank, new Float64Array(2)),
    call,
  );
  await expect(job).rejects.toThrow(message);
});
