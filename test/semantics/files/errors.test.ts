import { existsSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { program, runInShell, runProgram, runWithNode } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { freshPath } from "./support.js";

const world = useWorld({ ranks: 3, nodes: 2 });

test("a failed open is an error on every rank, with the cause, and the job goes on", () => {
  const path = freshPath();
  const cases = [
    [path, "r", "ENOENT"],
    [path, "r+", "ENOENT"],
    [join(path, "below"), "w", "ENOENT"],
    [dirname(path), "r", "EISDIR"],
    [dirname(path), "w", "EISDIR"],
  ];
  return world.run(({ mpi, assert, data }) => {
    for (const [path, mode, code] of data) {
      assert.throws(
        () => mpi.openFile(path, mode),
        (error) => {
          assert.deepEqual([error.code, error.cause.code], ["ERR_MPI_IO", code]);
          return error.message.startsWith("openFile on rank 0") && error.message.includes(path);
        },
      );
    }
    assert.equal(mpi.allreduce(1), 3);
  }, cases);
});

test("an open that fails on one rank alone names that rank on all", () =>
  world.run(({ mpi, assert, data }) => {
    const fs = process.getBuiltinModule("node:fs");
    const { fstatSync } = fs;
    if (mpi.rank === 2) fs.fstatSync = () => fstatSync(2 ** 30);
    assert.throws(() => mpi.openFile(data, "w"), { code: "ERR_MPI_IO", rank: 2 });
    fs.fstatSync = fstatSync;
  }, freshPath()));

test("a pipe is refused, and not waited for", SLOW, async () => {
  const source = program('mpi.openFile("pipe");');
  const { status, stderr } = await runInShell("mkfifo pipe; nicmpi -n 2 main.ts", source);
  expect(stderr).toMatch(/openFile on rank 0: ESPIPE.*'pipe'/);
  expect(status).toBe(1);
});

test.runIf(existsSync("/dev/full"))("a full disk is an error on every rank, with the cause", () =>
  world.run(({ mpi, assert }) => {
    const file = mpi.openFile("/dev/full", "w");
    const one = Uint8Array.of(1);
    const calls = {
      writeAt: () => file.writeAt(one, 0),
      writeOrdered: () => file.writeOrdered(new Uint8Array(mpi.rank === 2 ? 2 ** 21 : 0)),
      writeList: () => file.writeList(one, [{ byteOffset: mpi.rank, byteLength: 1 }]),
      writeSubarray: () => file.writeSubarray(one, { shape: [3], start: [mpi.rank], size: [1] }),
    };
    for (const [name, call] of Object.entries(calls)) {
      assert.throws(call, (error) => {
        assert.deepEqual([error.code, error.cause.code], ["ERR_MPI_IO", "ENOSPC"]);
        assert.match(error.message, new RegExp(`^${name} on rank \\d: ENOSPC.*'/dev/full'`));
        return true;
      });
    }
    file.close();
  }),
);

test("one rank's bad argument to a collective call throws on all, and nothing is written", async () => {
  const path = freshPath();
  writeFileSync(path, "kept");
  await world.run(({ mpi, assert, data }) => {
    const refuses = (call, good, bad, message) =>
      assert.throws(() => call(mpi.rank === 1 ? bad : good), {
        code: "ERR_MPI_ARGUMENT",
        rank: 1,
        message,
      });
    for (const bad of ["", "a\0b", 5, new URL("data:,")]) {
      refuses((path) => mpi.openFile(path, "w"), data, bad, /^openFile on rank 1: the path is/);
    }
    refuses((mode) => mpi.openFile(data, mode), "w", "a", /the mode is 'a'.* "r", "w" or "r\+"/);

    const file = mpi.openFile(data, "r+");
    const two = new Uint8Array(2);
    refuses((text) => file.writeOrdered(text), "a", 5, /the data is 5.*typed array or a string/);
    const piece = (byteOffset, byteLength) => ({ byteOffset, byteLength });
    for (const [bad, message] of [
      [undefined, /the list is undefined/],
      [[null], /piece 0 is null/],
      [[piece(0, 1), piece(-1, 1)], /piece 1 is .*-1/],
      [[piece(2 ** 53 - 2, 2)], /below 2\^53/],
      [[piece(0, 3)], /add up to 3 bytes.* the 2 of Uint8Array\(2\)/],
      [[piece(1, 1), piece(1, 1)], /two pieces hold byte 1/],
    ]) {
      refuses((list) => file.writeList(two, list), [piece(0, 2)], bad, message);
    }
    const block = { shape: [2, 2], start: [0, 0], size: [1, 2] };
    for (const [bad, message] of [
      [[2, 2], /must be { shape, start, size }/],
      [{ ...block, order: "F" }, /no field "order"/],
      [{ ...block, shape: [] }, /shape is \[\]/],
      [{ ...block, start: [0] }, /start is \[ 0 \]/],
      [{ ...block, size: [1, 1.5] }, /size is \[ 1, 1.5 \]/],
      [{ ...block, start: [0, 1] }, /start\[1\] \+ size\[1\] is 1 \+ 2/],
      [{ ...block, size: [2, 2] }, /must be of length 4/],
    ]) {
      refuses((subarray) => file.writeSubarray(two, subarray), block, bad, message);
    }
    refuses((offset) => file.writeSubarray(two, block, offset), 0, -1, /the offset is -1/);
    refuses((into) => file.readSubarray(into, block), two, [0, 0], /into is .* a typed array/);
    file.close();
  }, path);
  expect(readFileSync(path, "utf8")).toBe("kept");
});

test("bad offsets, writing to a file opened for reading, and a closed file are refused", () =>
  world.run(({ mpi, assert, data }) => {
    const refuses = (call, message) => assert.throws(call, { code: "ERR_MPI_ARGUMENT", message });
    const one = new Uint8Array(1);
    const file = mpi.openFile(data, "w");
    for (const offset of [-1, 0.5, NaN, 1n, "0", undefined, 2 ** 53]) {
      refuses(() => file.writeAt(one, offset), /^writeAt on rank \d: the offset is/);
      refuses(() => file.readAt(one, offset), /^readAt on rank \d: the offset is/);
    }
    refuses(() => file.writeAt("text", 0), /the data is 'text'/);
    assert.equal(file.size(), 0);
    file.close();
    file.close();
    refuses(() => file.size(), /has been closed/);
    refuses(() => file.sync(), /has been closed/);
    const reader = mpi.openFile(data);
    refuses(() => reader.writeAt(one, 0), /opened with "r"/);
    refuses(() => reader.writeOrdered(one), /opened with "r"/);
    reader.close();
  }, freshPath()));

test("ranks that name different files or modes are told so, before anything is emptied", async () => {
  const path = freshPath();
  writeFileSync(path, "kept");
  await world.run(({ mpi, assert, data }) => {
    const mismatch = { code: "ERR_MPI_MISMATCH", message: /rank 0 called .* but rank 2 called/ };
    assert.throws(() => mpi.openFile(mpi.rank === 2 ? `${data}2` : data, "w"), mismatch);
    assert.throws(() => mpi.openFile(data, mpi.rank === 2 ? "r" : "w"), mismatch);
  }, path);
  expect(readFileSync(path, "utf8")).toBe("kept");
});

test("ranks in different collective calls fail the job, which names both", async () => {
  const source = program(
    'const file = mpi.openFile("out", "w");',
    'if (mpi.rank === 0) file.sync(); else file.writeOrdered("a");',
  );
  const { status, stderr } = await runProgram("-n 2", source);
  expect(stderr).toMatch(/ERR_MPI_MISMATCH.*(sync.*writeOrdered|writeOrdered.*sync)/s);
  expect(status).toBe(1);
});

test.runIf(existsSync("/proc/self/fd"))("a file left open is closed with its job", async () => {
  const path = freshPath();
  const descriptors = () =>
    readdirSync("/proc/self/fd")
      .map((fd) => `/proc/self/fd/${fd}`)
      .filter((link) => existsSync(link) && readlinkSync(link) === path);
  await world.run(({ mpi, data }) => void mpi.openFile(data, "w").writeOrdered("a"), path);
  expect(descriptors()).toEqual([]);
  expect(readFileSync(path, "utf8")).toBe("aaa");
});

test("a file works under plain node, by its URL", SLOW, async () => {
  const source = program(
    'const file = mpi.openFile(new URL("out", import.meta.url), "w");',
    'console.log(file.writeOrdered("ab"), file.writeOrdered("c"), file.size());',
    "file.close();",
  );
  expect(await runWithNode(source)).toEqual({ status: 0, stdout: "0 2 3\n", stderr: "" });
});
