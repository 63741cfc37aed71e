// Collective calls whose pieces are long enough for list I/O, against a model of the file.
import { test } from "vitest";
import { lossy } from "../../support/faults.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { freshPath } from "./support.js";

const worlds = {
  "3 ranks on 2 nodes": useWorld({ ranks: 3, nodes: 2 }),
  "5 ranks on 3 nodes": useWorld({ ranks: 5, nodes: 3 }),
  "1 rank": useWorld({ ranks: 1 }),
};

/** Every rank draws all ranks' writes from one seed, and so keeps the same model. */
function randomLists({ mpi, assert, data: { path, options, rounds } }) {
  const SPAN = 200_000;
  const file = mpi.openFile(path, "w", options);
  const model = Buffer.alloc(2 * SPAN);
  const pools = [Buffer.alloc(4 * SPAN), mpi.alloc(Buffer, 4 * SPAN)];
  let size = 0;
  let state = rounds;
  const below = (n) => ((state = (Math.imul(state, 1103515245) + 12345) >>> 0) >>> 8) % n;
  const drawForAll = (draw) => Array.from({ length: mpi.size }, (_, rank) => draw(rank));
  const totalOf = (list) => list.reduce((sum, { byteLength }) => sum + byteLength, 0);

  /** Disjoint pieces in any order, which may be evenly spaced. */
  function disjointPieces() {
    const list = [];
    const even = below(2) === 0 && [1500 + below(3000), 1 + below(3000)];
    for (let at = below(SPAN), count = below(20); count > 0 && at < SPAN; count--) {
      const [byteLength, gap] = even || [1 + below(9000), below(2) * below(9000)];
      list.splice(below(list.length + 1), 0, { byteOffset: at, byteLength });
      at += byteLength + gap;
    }
    return list;
  }

  /** An array or a view of `bytes`, and the indices of its bytes in `pool`. */
  function bufferOf(bytes, [pool, kind, cut]) {
    if (kind === 0) return { data: pool.subarray(3, 3 + bytes), indexOf: (i) => 3 + i };
    if (kind === 1)
      return { data: mpi.strided(pool, { count: bytes, stride: 2 }), indexOf: (i) => 2 * i };
    const first = cut % (bytes + 1);
    return {
      data: mpi.indexed(pool, [2 * SPAN, 5], [first, bytes - first]),
      indexOf: (i) => (i < first ? 2 * SPAN + i : 5 + i - first),
    };
  }
  // Most are in node memory, as pieces of this length in ordinary arrays go in two phases.
  const drawBuffer = () =>
    drawForAll(() => [pools[below(6) > 0 ? 1 : 0], below(4), below(SPAN)])[mpi.rank];
  const offsetsOf = (list) =>
    list.flatMap(({ byteOffset, byteLength: length }) =>
      Array.from({ length }, (_, i) => byteOffset + i),
    );

  for (let round = 0; round < rounds; round++) {
    const lists = drawForAll(disjointPieces);
    const byteOf = (rank, i) => 1 + ((i + 37 * rank + 11 * round) % 251);
    let choice = drawBuffer();
    const source = bufferOf(totalOf(lists[mpi.rank]), choice);
    for (let i = 0; i < source.data.length; i++) choice[0][source.indexOf(i)] = byteOf(mpi.rank, i);
    file.writeList(source.data, lists[mpi.rank]);
    lists.forEach((list, rank) =>
      offsetsOf(list).forEach((at, i) => {
        model[at] = byteOf(rank, i);
        size = Math.max(size, at + 1);
      }),
    );

    // A read's pieces may overlap, and may go past the end.
    const wanted = drawForAll(() => [...disjointPieces(), ...disjointPieces()])[mpi.rank];
    choice = drawBuffer();
    const into = bufferOf(totalOf(wanted), choice);
    const expected = Buffer.from(choice[0].fill(255));
    const offsets = offsetsOf(wanted);
    offsets.forEach((at, i) => at < size && (expected[into.indexOf(i)] = model[at]));
    assert.equal(file.readList(into.data, wanted), offsets.filter((at) => at < size).length);
    assert.ok(choice[0].equals(expected), `the read of round ${round}`);
  }
  const stored = Buffer.alloc(model.length);
  assert.equal(file.readAt(stored, 0), size);
  assert.ok(stored.equals(model));
  file.close();
}

test.each([
  ["3 ranks on 2 nodes", { striped: true, stripeBytes: 4096 }, 8],
  ["5 ranks on 3 nodes", { striped: true }, 6],
  ["3 ranks on 2 nodes", { striped: true, stripeBytes: 256 }, 7, lossy(6)],
  ["1 rank", { striped: true, stripeBytes: 1024 }, 10],
  ["3 ranks on 2 nodes", undefined, 5],
])("overlapping lists of arrays and views match a model on %s, with %j", SLOW, (name, ...row) => {
  const [options, rounds, faults] = row;
  return worlds[name].run(randomLists, { path: freshPath(), options, rounds }, { faults });
});
