// `file.lines()` on real files. test/unit/lines.test.ts tries every boundary.
import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { freshPath } from "./support.js";

const world = useWorld({ ranks: 3, nodes: 2 });

function fileOf(contents) {
  const path = freshPath();
  writeFileSync(path, contents);
  return path;
}

sampled(test).each(
  [
    ["an ordinary file", undefined, undefined],
    ["a striped file", { striped: true }, undefined],
    ["narrow stripes, under faults", { striped: true, stripeBytes: 256 }, lossy(2)],
  ],
  rowsAt(0),
)("the ranks' lines, in rank order, are those of %s", async (_, options, faults) => {
  const lines = Array.from({ length: 9000 }, (_, i) => "né😀 ".repeat(i % 7) + (i % 5 ? i : ""));
  lines[2000] = "€".repeat(30_000);
  const text = `\ufeffheader\r\n${lines.map((line, i) => line + (i % 3 ? "\n" : "\r\n")).join("")}end`;
  const shares = await world.run(
    ({ mpi, assert, data: { path, options, text } }) => {
      const written = mpi.openFile(path, "w", options);
      assert.deepEqual([...written.lines()], []);
      written.writeOrdered(mpi.rank === 0 ? text : "");
      const all = [...written.lines()];
      written.close();
      const file = mpi.openFile(path, "r", options);
      assert.deepEqual([...file.lines({ skip: 1e9 })], []);
      return { all, body: [...file.lines({ skip: 1 })] };
    },
    { path: freshPath(), options, text },
    { faults },
  );
  expect(shares.flatMap(({ all }) => all)).toEqual(["header", ...lines, "end"]);
  expect(shares.flatMap(({ body }) => body)).toEqual([...lines, "end"]);
  expect(Math.min(...shares.map(({ body }) => body.length))).toBeGreaterThan(1000);
});

test("a file that grows between the ranks' calls loses no line, and repeats none", async () => {
  const shares = await world.run(({ mpi, data: path }) => {
    const file = mpi.openFile(path);
    if (mpi.rank > 0) mpi.recv(mpi.rank - 1);
    const lines = [...file.lines()];
    process.getBuiltinModule("node:fs").appendFileSync(path, "x\ny\nz\n");
    if (mpi.rank < mpi.size - 1) mpi.send(0, mpi.rank + 1);
    return lines.join("");
  }, fileOf("a\nb\nc\n"));
  expect(shares).toEqual(["a", "b", "cxyzxyz"]);
});

test("a rank has copied no more of a striped file than a buffer past its line", SLOW, () =>
  world.run(({ mpi, assert, data: path }) => {
    const file = mpi.openFile(path, "w", { striped: true });
    file.writeOrdered(`${"x".repeat(127)}\n`.repeat(2 ** 15));
    const lines = file.lines();
    const before = mpi.stats().host.bytesCopied;
    let taken = 0;
    for (const { length } of lines) {
      if ((taken += length + 1) % 2 ** 14 > 0) continue;
      const copied = mpi.stats().host.bytesCopied - before;
      assert.ok(
        copied >= taken - 2 ** 18 && copied < 1.02 * taken + 2 ** 18,
        `${copied} for ${taken}`,
      );
    }
    assert.equal(taken, 2 ** 22);
  }, freshPath()),
);

test("wrong options, text in another encoding, and a closed or shortened file are errors", () => {
  const paths = {
    latin: fileOf(Buffer.from("a\nb\nc\nd\n\x80\xe9\n", "latin1")),
    wide: fileOf(Buffer.from("a\nb\nc\n", "utf16le")),
    long: fileOf("line\n".repeat(2e5)),
    utf32: fileOf(Buffer.from("fffe000061000000", "hex")),
  };
  return world.run(({ mpi, assert, data: paths }) => {
    const refuses = (code, call, message) => assert.throws(call, { code, message });
    const [latin, wide, long, utf32] = Object.values(paths).map((path) => mpi.openFile(path));
    for (const [options, message] of [
      [1, /must be options: { skip, encoding }/],
      [{ header: true }, /no option "header"/],
      [{ skip: -1 }, /skip is -1/],
      [{ skip: "1" }, /skip is '1'/],
      [{ encoding: "klingon" }, /the encoding is 'klingon'/],
    ])
      refuses("ERR_MPI_ARGUMENT", () => latin.lines(options), message);
    const all = (file, encoding) => mpi.allgather([...file.lines({ encoding })].join()).join();
    if (mpi.rank === 2)
      refuses("ERR_MPI_IO", () => [...latin.lines()], /not utf-8 text, in the line at byte 8\./);
    assert.equal(all(latin, "cp1252"), "a,b,c,d,€é");
    refuses("ERR_MPI_IO", () => wide.lines(), /Name its encoding, probably "utf-16le"/);
    assert.equal(all(wide, "utf-16le"), "a,b,c");
    refuses("ERR_MPI_IO", () => utf32.lines(), /is UTF-32/);

    const [shortened, closed] = [long.lines(), wide.lines({ encoding: "utf-16le" })];
    wide.close();
    refuses("ERR_MPI_ARGUMENT", () => closed.next(), /^lines on rank \d: .* has been closed/);
    process.getBuiltinModule("node:fs").truncateSync(paths.long);
    refuses("ERR_MPI_IO", () => [...shortened], /became shorter/);
  }, paths);
});
