// Graph communicators. oracle.test.ts and algorithms.test.ts also run their collectives.
import { describe, expect, test } from "vitest";
import { program, rowsOf, runProgram } from "../../support/command.js";
import { lossy } from "../../support/faults.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 6, nodes: 2 });
const pair = useWorld({ ranks: 2 });

/** Rank 0 has a multi-edge and a self-edge, rank 3 only receives, 4 only sends, and 5 is alone. */
const DESTINATIONS = [[3, 1, 0, 3], [0, 2], [3], [], [1, 3, 1], []];
const SOURCES = [[0, 1], [0, 4, 4], [1], [0, 0, 2, 4], [], []];

/** Every block says which rank sent it and along which of its edges. */
function exchangeBlocks({ mpi, assert, data: { lists, sources, lengths } }) {
  const destinations = lists[mpi.rank];
  const graph = mpi.graph({ destinations, sources: sources?.[mpi.rank] }).dup();
  const unused = lists.map((list) => list.flatMap((to, edge) => (to === mpi.rank ? [edge] : [])));
  const edges = graph.sources.map((source) => [source, unused[source].shift()]);
  const [given, arriving] = [destinations.map((_, edge) => [mpi.rank, edge]), edges];
  const join = (blocks) => {
    const joined = new Int32Array(blocks.reduce((sum, { length }) => sum + length, 0));
    blocks.reduce((at, block) => (joined.set(block, at), at + block.length), 0);
    return joined;
  };
  for (const offload of ["nic", "host"]) {
    assert.deepEqual(graph.neighborAllgather(mpi.rank, { offload }), graph.sources);
    assert.deepEqual(graph.ineighborAlltoall(given, { offload }).wait(), arriving);
    for (const length of lengths) {
      const equal = ([rank, edge]) => new Int32Array(length).fill(100 * rank + edge);
      const uneven = ([rank, edge]) => equal([rank, edge]).subarray(0, (length * edge) >> 1);
      const counts = given.map((edge) => uneven(edge).length);
      // The second round reuses the requests of the first.
      for (let round = 0; round < 2; round++) {
        const results = mpi.waitAll([
          graph.ineighborAllgather(equal([mpi.rank, 0]), { offload }),
          graph.ineighborAlltoall(join(given.map(equal)), { offload }),
          graph.ineighborAlltoallv(join(given.map(uneven)), counts, { offload }),
        ]);
        assert.deepEqual(results, [
          join(arriving.map(([rank]) => equal([rank, 0]))),
          join(arriving.map(equal)),
          { data: join(arriving.map(uneven)), counts: arriving.map((edge) => uneven(edge).length) },
        ]);
      }
    }
  }
  return graph.sources;
}

describe("blocks follow the edges", () => {
  const data = { lists: DESTINATIONS, lengths: [0, 3, 5000] };

  test("when the sources are worked out", async () => {
    expect(await world.run(exchangeBlocks, data)).toEqual(SOURCES);
  });

  test("in the order of the sources that are given, under faults", SLOW, async () => {
    const sources = SOURCES.with(1, [4, 0, 4]).with(3, [4, 0, 2, 0]);
    const results = await world.run(exchangeBlocks, { ...data, sources }, { faults: lossy(1) });
    expect(results).toEqual(sources);
  });

  test("when they are too long for one fragment", SLOW, async () => {
    const results = await pair.run(({ mpi }) => {
      const length = 3_000_000;
      const edges = [mpi.graph({ destinations: [1, 0, 1].slice(mpi.rank) }), mpi.cartesian([2])];
      return edges.map((comm) => {
        const blocks = comm.destinations?.length ?? 2;
        const array = new Float64Array(blocks * length);
        for (let i = 0; i < array.length; i++) array[i] = i + 1 + mpi.rank / 2;
        const result = comm.neighborAlltoall(array);
        const firsts = [];
        for (let at = 0; at < result.length; at += length) {
          const first = result[at];
          for (let i = 0; i < length; i++)
            if (result[at + i] !== (first && first + i)) return at + i;
          firsts.push(first);
        }
        return firsts;
      });
    });
    expect(results).toEqual([
      [
        [3_000_001, 1.5],
        [0, 1.5],
      ],
      [
        [1, 6_000_001, 3_000_001.5],
        [3_000_001, 0],
      ],
    ]);
  });
});

test("halos land in an Array of views, and a missing neighbour's is left alone", async () => {
  const results = await pair.run(({ mpi, assert }) => {
    const line = mpi.cartesian([2]);
    const tile = Int32Array.of(-1, 1, 2, -1, -1, 3, 4, -1).map((x) => x * (mpi.rank + 1));
    const column = (x) => mpi.subarray(tile, { shape: [2, 4], start: [0, x], size: [2, 1] });
    const request = line.ineighborAlltoall([column(1), column(2)], {
      into: [column(0), column(3)],
    });
    while (!request.test());
    const filled = [...tile];
    assert.deepEqual(
      request.wait().map((array) => array === tile),
      [mpi.rank === 1, mpi.rank === 0],
    );

    const ring = mpi.graph({ destinations: [0, 1] });
    const into = [new Int8Array(1), new Int8Array(3)];
    assert.deepEqual(ring.neighborAllgather(Int8Array.of(5 + mpi.rank), { into }), [
      Int8Array.of(5),
      Int8Array.of(6),
    ]);
    assert.deepEqual(into[1], Int8Array.of(6, 0, 0));
    const send = (block) => () => ring.neighborAlltoall([block, block], { into });
    assert.throws(send(new Int8Array(2)), { code: "ERR_MPI_TRUNCATE", message: /into\[0\]/ });
    assert.throws(send("text"), { code: "ERR_MPI_MISMATCH", message: /rank 0 sent 'text'/ });
    return [filled, line.neighborAlltoallv(Int8Array.of(1, 2, 3), [1, 2])];
  });
  expect(results).toEqual([
    [[-1, 1, 2, 2, -1, 3, 4, 6], { data: Int8Array.of(1), counts: [0, 1] }],
    [[2, 2, 4, -2, 4, 6, 8, -2], { data: Int8Array.of(2, 3), counts: [2, 0] }],
  ]);
});

test("a persistent request sends what its arrays hold at each start", () =>
  pair.run(({ mpi, assert }) => {
    const graph = mpi.graph({ destinations: [1 - mpi.rank] });
    const [given, tile] = [new Int32Array(2), new Int32Array(3)];
    const requests = [
      graph.neighborAllgatherInit(given),
      graph.neighborAlltoallInit([given], { into: [mpi.indexed(tile, [2, 0])] }),
      graph.neighborAlltoallvInit(given, [2]),
    ];
    for (let round = 1; round <= 3; round++) {
      given.set([round, mpi.rank]);
      mpi.startAll(requests);
      const data = Int32Array.of(round, 1 - mpi.rank);
      const filled = Int32Array.of(1 - mpi.rank, 0, round);
      assert.deepEqual(mpi.waitAll(requests), [data, [filled], { data, counts: [2] }]);
    }
  }));

test("the agents finish a non-blocking call while the ranks make no MPI call", async () => {
  const results = await world.run(({ mpi, gates }) => {
    const ring = mpi.graph({ destinations: [(mpi.rank + 1) % mpi.size] });
    const length = 50_000;
    const [given, into] = [mpi.alloc(Int32Array, length), mpi.alloc(Int32Array, length)];
    const request = ring.ineighborAlltoall(given.fill(mpi.rank + 1), { into });
    while (Atomics.load(into, 0) === 0 || Atomics.load(into, length - 1) === 0)
      Atomics.wait(into, 0, 0, 1);
    gates.open();
    gates.wait(0, mpi.size);
    return [request.wait()[length / 2], mpi.stats().algorithms];
  });
  const algorithms = { "neighborAlltoall/nic-direct": 1 };
  expect(results).toEqual([6, 1, 2, 3, 4, 5].map((mark) => [mark, algorithms]));
});

test.each(["nic", "host"])(
  "on %s, a rank does not wait for the rest of its node",
  async (offload) => {
    const results = await world.run(({ mpi, gates, data: offload }) => {
      const pairs = mpi.graph({ destinations: [(mpi.rank + 3) % 6] });
      if (mpi.rank % 3 > 0) gates.wait(0, 2);
      const got = [
        pairs.neighborAlltoall(Int8Array.of(mpi.rank), { offload })[0],
        pairs.neighborAlltoallv(Int8Array.of(mpi.rank), [1], { offload }).data[0],
      ];
      gates.open();
      return got;
    }, offload);
    expect(results).toEqual([3, 4, 5, 0, 1, 2].map((rank) => [rank, rank]));
  },
);

test("a bad argument is refused before anything is sent", () =>
  pair.run(({ mpi, assert }) => {
    const graph = mpi.graph({ destinations: mpi.rank === 0 ? [1, 1] : [0, 1] });
    const array = new Int8Array(3);
    for (const [call, message] of [
      [() => mpi.graph(), /the argument is undefined, but must be \{ destinations, sources \}/],
      [() => mpi.graph([1]), /must be \{ destinations, sources \}/],
      [() => mpi.graph({ sources: [] }), /destinations is undefined, but must be a list of ranks/],
      [() => mpi.graph({ destinations: [0, 2] }), /destinations\[1\] is 2, but must be a rank/],
      [() => mpi.graph({ destinations: [], sources: [-1] }), /sources\[0\] is -1/],
      [() => mpi.graph({ destinations: [], weights: [] }), /there is no option "weights"/],
      [() => mpi.graph({ destinations: Array(2049).fill(0) }), /4098 sources or destinations/],
      [() => graph.neighborAlltoall(array), /a multiple of the 2 destinations/],
      [() => graph.neighborAlltoall([1]), /an Array of 2 values/],
      [() => graph.neighborAlltoallv(array, [3]), /2 whole numbers, one for each destination/],
      [() => graph.neighborAlltoallv(array, [1, 1]), /add up to 2/],
      [() => graph.neighborAllgather(array, { into: [] }), /one for each source/],
      [() => graph.neighborAllgather(array, { algorithm: "shared" }), /nic-direct, host-direct/],
      [() => graph.neighborAllgather(array, { tag: 1 }), /there is no option "tag"/],
    ])
      assert.throws(call, { code: "ERR_MPI_ARGUMENT", message });
    assert.deepEqual(graph.neighborAllgather(mpi.rank), graph.sources);
  }));

test.each([
  [[], "once in its destinations, but rank 1 lists rank 0 not at all"],
  [[0, 0], "once in its destinations, but rank 1 lists rank 0 twice"],
  [[0, 1], "rank 1 lists rank 1 not at all in its destinations"],
])("a graph whose ends disagree fails the job: sources %j", SLOW, async (sources, text) => {
  const job = pair.run(({ mpi, data: sources }) => {
    mpi.graph(mpi.rank === 0 ? { destinations: [1] } : { destinations: [], sources });
  }, sources);
  const message = expect.stringContaining(text);
  await expect(job).rejects.toMatchObject({ code: "ERR_MPI_MISMATCH", message });
});

test.each(["", "i"])("%sneighborAlltoall refuses unequal blocks at a sink", SLOW, async (form) => {
  const job = world.run(({ mpi, data: form }) => {
    const graph = mpi.graph({ destinations: mpi.rank === 1 || mpi.rank === 2 ? [0] : [] });
    const result = graph[`${form}neighborAlltoall`](new Int8Array(mpi.rank < 3 ? mpi.rank : 0));
    result.wait?.();
  }, form);
  const message = expect.stringContaining("Int8Array(1), but rank 2 with blocks of Int8Array(2)");
  await expect(job).rejects.toMatchObject({ code: "ERR_MPI_MISMATCH", message });
});

test("a deadlock report names the sources that have not called", SLOW, async () => {
  const source = program(
    "const star = mpi.graph({ destinations: mpi.rank % 2 === 1 ? [0] : [] });",
    "if (mpi.rank === 0) star.neighborAlltoallv(new Int8Array(0), []);",
  );
  const { stderr } = await runProgram("-n 4", source);
  expect(rowsOf(stderr)[1]).toEqual([
    "0",
    "neighborAlltoallv(Int8Array)",
    "ranks 1, 3",
    "main.ts:2",
  ]);
});
