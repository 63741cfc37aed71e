// Arrays of several GiB. They share a file so that only one of these tests runs at a time.
import { describe, expect, test } from "vitest";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 2, nodes: 1 });

/** Rank 0 marks an array, sparsely, and each call must bring rank 1 the marks. */
function carry({ mpi, data: { bytes, calls, places } }) {
  const array = places[mpi.rank] === "alloc" ? mpi.alloc(Uint8Array, bytes) : new Uint8Array(bytes);
  const marks = [2 ** 31 - 1, 2 ** 31, bytes - 1];
  for (let mark = 0; mark < bytes; mark += 1_000_003) marks.push(mark);
  return calls.map((call, round) => {
    const valueAt = (mark) => 1 + ((mark + round) % 251);
    if (mpi.rank === 0) for (const mark of marks) array[mark] = valueAt(mark);
    if (call === "bcast") mpi.bcast(array);
    else if (mpi.rank === 0) mpi.send(array, 1);
    else mpi.recv(0, { into: array });
    return marks.filter((mark) => array[mark] !== valueAt(mark)).length;
  });
}

test("a typed array of 3 GiB can be sent and broadcast", async () => {
  const data = { bytes: 3 * 2 ** 30, calls: ["send", "bcast"], places: ["ordinary", "ordinary"] };
  const [, wrongMarks] = await world.run(carry, data);
  expect(wrongMarks).toEqual([0, 0]);
});

test("an mpi.alloc array of more than 2 GiB can be received into", async () => {
  const data = { bytes: 2 ** 31 + 4097, calls: ["send"], places: ["ordinary", "alloc"] };
  const [, wrongMarks] = await world.run(carry, data);
  expect(wrongMarks).toEqual([0]);
});

describe("on two nodes", () => {
  const twoNodes = useWorld({ ranks: 2, nodes: 2 });

  test("a gatherv of more than 2 GiB", async () => {
    const [atRoot] = await twoNodes.run(({ mpi }) => {
      const mine = new Float64Array(2 ** 27 + 1000 * (1 + mpi.rank));
      // The marks are counted from the end, so that one is the last element.
      const marksOf = (length) => Array.from({ length: 1000 }, (_, i) => length - 1 - i * 134_003);
      for (const mark of marksOf(mine.length)) mine[mark] = mark + mpi.rank / 2;
      const all = mpi.gatherv(mine);
      const wrongMarks = all?.counts.map((length, rank) => {
        const block = all.data.subarray(rank * all.counts[0]);
        return marksOf(length).filter((mark) => block[mark] !== mark + rank / 2).length;
      });
      return { counts: all?.counts, wrongMarks };
    });
    expect(atRoot).toEqual({ counts: [2 ** 27 + 1000, 2 ** 27 + 2000], wrongMarks: [0, 0] });
  });
});
