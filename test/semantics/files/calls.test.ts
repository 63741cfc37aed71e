// What a file's calls do, whichever way it is stored.
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { freshPath } from "./support.js";

const world = useWorld({ ranks: 6, nodes: 3 });

sampled(describe).each(
  [
    ["an ordinary file", undefined, {}],
    ["a striped file", { striped: true }, {}],
    [
      "narrow stripes, under faults",
      { striped: true, stripeBytes: 256 },
      { faults: lossy(1), rails: 2 },
    ],
  ],
  rowsAt(0),
)("%s", (_, options, jobOptions) => {
  const run = (body, more = {}) =>
    world.run(body, { path: freshPath(), options, ...more }, jobOptions);

  test("positioned writes of any type are read back by other ranks", () =>
    run(({ mpi, assert, data }) => {
      const file = mpi.openFile(data.path, "w", data.options);
      const blockOf = (rank) => Float64Array.from({ length: 30_001 }, (_, i) => rank + i / 7);
      const bytes = blockOf(0).byteLength;
      file.writeAt(blockOf(mpi.rank), 3 + mpi.rank * bytes);
      file.sync();
      assert.equal(file.size(), 3 + mpi.size * bytes);
      const other = (mpi.rank + 3) % mpi.size;
      for (const whole of [new Float64Array(30_003), mpi.alloc(Float64Array, 30_003)]) {
        assert.equal(file.readAt(whole.subarray(1, -1), 3 + other * bytes), bytes);
        assert.deepEqual(whole.slice(), Float64Array.of(0, ...blockOf(other), 0));
      }
      file.close();
    }));

  test("a read past the end reports the short count, and leaves the rest of the array alone", () =>
    run(({ mpi, assert, data }) => {
      const file = mpi.openFile(data.path, "w", data.options);
      file.writeOrdered(mpi.rank === 0 ? "0123456789" : "");
      const read = (action) => {
        const into = Buffer.from("......");
        return [action(into), String(into)];
      };
      const at = (offset) => read((into) => file.readAt(into, offset));
      assert.deepEqual(at(7), [3, "789..."]);
      assert.deepEqual(at(10), [0, "......"]);
      assert.deepEqual(at(2 ** 40), [0, "......"]);
      const list = [9, 50, 0].map((byteOffset) => ({ byteOffset, byteLength: 2 }));
      assert.deepEqual(
        read((into) => file.readList(into, list)),
        [3, "9...01"],
      );
      const block = { shape: [3, 4], start: [0, 1], size: [3, 2] };
      assert.deepEqual(
        read((into) => file.readSubarray(into, block)),
        [5, "12569."],
      );
      file.close();
    }));

  test("writeOrdered appends in rank order, after any rank's positioned write", () =>
    run(({ mpi, assert, data }) => {
      const file = mpi.openFile(data.path, "w", data.options);
      if (mpi.rank === 4) file.writeAt(Buffer.from("head:"), 0);
      const offset = file.writeOrdered("é".repeat(mpi.rank % 3));
      assert.equal(offset, [5, 5, 7, 11, 11, 13][mpi.rank]);
      file.writeOrdered(Uint8Array.of(48 + mpi.rank));
      const all = Buffer.alloc(file.size());
      file.readAt(all, 0);
      assert.equal(String(all), "head:éééééé012345");
      file.close();
    }));

  test("empty transfers are valid, and leave the file empty", () =>
    run(({ mpi, assert, data }) => {
      const file = mpi.openFile(data.path, "w", data.options);
      const none = new Int32Array(0);
      file.writeAt(none, 100);
      file.writeList(none, [{ byteOffset: 9, byteLength: 0 }]);
      file.writeSubarray(none, { shape: [4, 4], start: [4, 0], size: [0, 4] });
      const counts = [file.writeOrdered(""), file.readAt(none, 0), file.readList(none, [])];
      assert.deepEqual([...counts, file.size()], [0, 0, 0, 0]);
      file.close();
    }));

  test('"r+" keeps what is there, and "w" empties it', () =>
    run(({ mpi, assert, data }) => {
      const sizes = ["w", "r+", "r", "w", "r"].map((mode, turn) => {
        const file = mpi.openFile(data.path, mode, data.options);
        if (turn < 2) file.writeOrdered("ab");
        const size = file.size();
        file.close();
        return size;
      });
      assert.deepEqual(sizes, [12, 24, 24, 0, 0]);
    }));

  test(
    "random lists agree with a model: holes stay, and the highest rank wins an overlap",
    SLOW,
    () =>
      run(({ mpi, assert, data }) => {
        let state = 1;
        const random = (below) => (state = (state * 48271) % 2147483647) % below;
        const file = mpi.openFile(data.path, "w", data.options);
        const model = Buffer.alloc(600_000, 255);
        file.writeOrdered(mpi.rank === 0 ? model : "");
        const listOf = (most) => {
          const list = [];
          for (let at = random(most); at < model.length - most; at += random(4 * most)) {
            const piece = { byteOffset: at, byteLength: random(most) };
            list.splice(random(list.length + 1), 0, piece);
            at += piece.byteLength;
          }
          return random(5) === 0 ? [] : list;
        };
        const parts = (list) =>
          list.map(({ byteOffset, byteLength }) =>
            model.subarray(byteOffset, byteOffset + byteLength),
          );
        for (const most of [100, 3000, 90_000]) {
          for (let rank = 0; rank < mpi.size; rank++) {
            const list = listOf(most);
            for (const part of parts(list)) part.fill(Buffer.of(random(256), rank, random(256)));
            if (rank === mpi.rank) file.writeList(Buffer.concat(parts(list)), list);
          }
          // A rank may read the same bytes twice.
          const lists = Array.from({ length: mpi.size }, () => [...listOf(most), ...listOf(most)]);
          for (const list of [lists[mpi.rank], [{ byteOffset: 0, byteLength: model.length }]]) {
            const expected = Buffer.concat(parts(list));
            const into = Buffer.alloc(expected.length);
            assert.equal(file.readList(into, list), into.length);
            assert.ok(into.equals(expected));
          }
        }
        file.close();
      }),
  );

  test("blocks of a 3-D array after a header are read back in another cut", () =>
    run(({ mpi, assert, data }) => {
      const shape = [6, 5, 12];
      const valuesOf = ({ start, size }) =>
        Int16Array.from({ length: size[0] * size[1] * size[2] }, (_, i) => {
          const index = [Math.floor(i / size[2] / size[1]), Math.floor(i / size[2]) % size[1]];
          return [...index, i % size[2]].reduce((at, x, d) => at * shape[d] + start[d] + x, 0);
        });
      const file = mpi.openFile(data.path, "w", data.options);
      const written = { shape, start: [0, 0, 2 * mpi.rank], size: [6, 5, 2] };
      file.writeSubarray(valuesOf(written), written, 7);
      const read = { shape, start: [mpi.rank, 1, 0], size: [1, 3, 12] };
      const into = new Int16Array(36);
      assert.equal(file.readSubarray(into, read, 7), 72);
      assert.deepEqual(into, valuesOf(read));
      file.close();
    }));

  test("every call works past 4 GiB, and a hole reads as zeroes", () =>
    run(({ mpi, assert, data }) => {
      const file = mpi.openFile(data.path, "w", data.options);
      const mine = Uint8Array.of(1 + mpi.rank);
      const textAt = (offset, length) => {
        const into = Buffer.alloc(length, 9);
        return into.subarray(0, file.readAt(into, offset)).join("");
      };
      file.writeAt(mine, 2 ** 32 - 3 + mpi.rank);
      file.writeList(mine, [{ byteOffset: 2 ** 33 + mpi.rank, byteLength: 1 }]);
      const column = { shape: [3, 2 ** 32 + 9], start: [0, 100 + mpi.rank], size: [3, 1] };
      file.writeSubarray(Uint8Array.of(7, 8, mine[0]), column);
      assert.equal(file.writeOrdered(mine), 2 ** 33 + 124 + mpi.rank);
      assert.equal(textAt(2 ** 32 - 4, 8), "01234560");
      assert.equal(textAt(2 ** 33 - 1, 8), "01234560");
      assert.equal(textAt(2 ** 33 + 117, 20), "0123456123456");
      assert.equal(textAt(2 ** 31, 4), "0000");
      const into = new Uint8Array(3);
      file.readSubarray(into, column);
      assert.deepEqual([...into], [7, 8, mine[0]]);
      file.close();
    }));

  test("a file belongs to its communicator's ranks, and outlives the communicator", () =>
    run(({ mpi, assert, data }) => {
      const part = mpi.split(mpi.rank < 3 ? 0 : 1, -mpi.rank);
      const file = part.openFile(data.path + (mpi.rank < 3), "w", data.options);
      part.free();
      file.writeOrdered(String(mpi.rank));
      const into = Buffer.alloc(3);
      file.readAt(into, 0);
      assert.equal(String(into), mpi.rank < 3 ? "210" : "543");
      file.close();
    }));
});

/** Writes a tile of an array whose elements are their own indices, and reads the next rank's. */
function writeTiles({ mpi, assert, data: { path, rows, columns } }) {
  const fs = process.getBuiltinModule("node:fs");
  const [down, across] = mpi.size === 1 ? [1, 1] : [2, 3];
  const cut = (extent, parts, part) => Math.floor((extent * part) / parts);
  const tileOf = (rank) => {
    const [y, x] = [Math.floor(rank / across), rank % across];
    const start = [cut(rows, down, y), cut(columns, across, x)];
    const size = [cut(rows, down, y + 1) - start[0], cut(columns, across, x + 1) - start[1]];
    const values = new Int32Array(size[0] * size[1]).map(
      (_, i) => (start[0] + Math.floor(i / size[1])) * columns + start[1] + (i % size[1]),
    );
    return { values, block: { shape: [rows, columns], start, size } };
  };
  const countCalls = (name, action) => {
    const original = fs[name];
    let calls = 0;
    fs[name] = (...args) => (calls++, original(...args));
    action();
    fs[name] = original;
    return mpi.allreduce(calls);
  };
  const [mine, next] = [mpi.rank, (mpi.rank + 1) % mpi.size].map(tileOf);
  const into = new Int32Array(next.values.length);
  const file = mpi.openFile(path, "w");
  const writes = countCalls("writeSync", () => file.writeSubarray(mine.values, mine.block));
  const reads = countCalls("readSync", () => file.readSubarray(into, next.block));
  file.close();
  assert.deepEqual(into, next.values);
  return { writes, reads };
}

describe("tiles", SLOW, () => {
  const alone = useWorld({ ranks: 1 });

  sampled(test).each(
    [
      [301, 203, 1],
      // At most two rounds, with a call for each rank in each.
      [1500, 2003, 12],
    ],
    rowsAt(0),
  )("%i × %i from 6 ranks equals one rank's file, in few calls", async (rows, columns, most) => {
    const [tiled, whole] = [freshPath(), freshPath()];
    const [{ writes, reads }] = await world.run(writeTiles, { path: tiled, rows, columns });
    await alone.run(writeTiles, { path: whole, rows, columns });
    const indices = new Int32Array(rows * columns).map((_, i) => i);
    expect(readFileSync(whole).equals(Buffer.from(indices.buffer))).toBe(true);
    expect(readFileSync(tiled).equals(readFileSync(whole))).toBe(true);
    for (const calls of [writes, reads]) {
      expect(calls).toBeGreaterThan(0);
      expect(calls).toBeLessThanOrEqual(most);
    }
  });
});

test("large blocks in rank order go straight to the file", async () => {
  const path = freshPath();
  const copied = await world.run(({ mpi, data }) => {
    const file = mpi.openFile(data, "w");
    file.writeOrdered(new Uint8Array(2 ** 20 + 1).fill(mpi.rank));
    file.close();
    return mpi.stats().host.bytesCopied;
  }, path);
  expect(Math.max(...copied)).toBeLessThan(10_000);
  const blocks = copied.map((_, rank) => Buffer.alloc(2 ** 20 + 1, rank));
  expect(readFileSync(path).equals(Buffer.concat(blocks))).toBe(true);
});

test("close pieces are read in one call, and a hole is never written", async () => {
  const path = freshPath();
  writeFileSync(path, "abcdefgh");
  const reads = await world.run(({ mpi, assert, data }) => {
    const fs = process.getBuiltinModule("node:fs");
    const file = mpi.openFile(data, "r+");
    file.writeList(Buffer.of(1), [{ byteOffset: 2 ** 32 * (mpi.rank + 1), byteLength: 1 }]);
    const { readSync } = fs;
    let calls = 0;
    fs.readSync = (...args) => (calls++, readSync(...args));
    const into = Buffer.alloc(4);
    file.readSubarray(into, { shape: [4, 2], start: [0, 1], size: [4, 1] });
    fs.readSync = readSync;
    assert.equal(String(into), "bdfh");
    file.close();
    return mpi.allreduce(calls);
  }, path);
  expect(reads[0]).toBe(1);
  expect(statSync(path).size).toBe(6 * 2 ** 32 + 1);
  expect(statSync(path).blocks * 512).toBeLessThan(2 ** 20);
});
