import { expect, test } from "vitest";
import { REGION_TABLE } from "../../../src/memory/layout.js";
import { program, rowsOf, runProgram } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 3, nodes: 2 });

test("bad arguments are refused at the origin, and touch nothing", () =>
  world.run(({ mpi, assert, codeOf }) => {
    const win = mpi.createWindow(Int32Array, 4);
    const big = mpi.createWindow(BigInt64Array, 1);
    const clamped = mpi.createWindow(Uint8ClampedArray, 1);
    const op = mpi.createOp((a, b) => a + b);
    const two = Int32Array.of(1, 2);
    const { posted, accesses } = mpi.stats().host;
    const refuses = (call, message) => assert.throws(call, { code: "ERR_MPI_ARGUMENT", message });
    for (const t of [0, 2]) {
      refuses(
        () => win.put(two, t, 3),
        /^put on rank \d: a length of 2 at offset 3 .* length is 4$/,
      );
      refuses(() => win.put(two, t, -1), /the offset is -1/);
      refuses(() => win.put(two, t, 0.5), /the offset is 0.5/);
      refuses(() => win.put(two, t, 2 ** 32), /the offset 4294967296 goes past the end/);
      refuses(() => win.put([1, 2], t), /the array is \[ 1, 2 \].*Int32Array/);
      refuses(() => win.put(Uint32Array.of(1), t), /the array is Uint32Array\(1\)/);
      refuses(() => win.accumulate(two, t, 3), /^accumulate .* past the end/);
      refuses(() => win.accumulate(two, t, 0, "minloc"), /the operator is 'minloc'.* bxor$/);
      refuses(() => win.accumulate(two, t, 0, Math.max), /the operator/);
      refuses(() => win.get(t, 2, 3), /^get .* past the end/);
      refuses(() => win.get(t, 5), /the offset 5 goes past the end/);
      refuses(() => win.get(t, 1n), /the offset is 1n/);
      refuses(() => win.get(t, 0, -1), /the length is -1/);
      refuses(() => win.get(t, 0, 1, two), /must be options/);
      refuses(() => win.fetchAndAdd(1, t, 4), /^fetchAndAdd .* past the end/);
      refuses(() => win.fetchAndAdd(0.5, t), /the value is 0.5, but must be an integer/);
      refuses(() => win.swap(1n, t), /^swap .* the value is 1n/);
      refuses(() => win.compareAndSwap("0", 1, t), /the expected value is '0'/);
      refuses(() => big.fetchAndAdd(1, t), /must be a bigint/);
      refuses(() => clamped.fetchAndAdd(-1, t), /up to 255/);
      assert.equal(
        codeOf(() => win.get(t, 0, 3, { into: two })),
        "ERR_MPI_TRUNCATE",
      );
      assert.equal(
        codeOf(() => win.get(t, 0, 1, { into: big.local })),
        "ERR_MPI_MISMATCH",
      );
    }
    for (const t of [3, -1, 0.5, "0", null]) {
      refuses(() => win.put(two, t), /the target is .* a rank from 0 to 2/);
      refuses(() => win.swap(1, t), /the target/);
      for (const call of ["get", "flush", "lock", "unlock", "lengthAt"])
        refuses(() => win[call](t), new RegExp(`^${call} .* the target`));
    }
    refuses(() => mpi.createWindow(Array, 1), /^createWindow .* the type/);
    refuses(() => mpi.createWindow(Int32Array, -1), /the length is -1/);
    refuses(() => win.accumulate(two, 0, 0, op), /the operator is NicOp\(1\), but/);
    refuses(() => mpi.release(win.local), /mpi.alloc/);
    assert.deepEqual([mpi.stats().host.posted, mpi.stats().host.accesses], [posted, accesses]);
    win.fence();
    assert.deepEqual(win.local, new Int32Array(4));
  }));

test("misuse of a lock, or of what has been freed, is named and can be caught", () =>
  world.run(({ mpi, assert }) => {
    const refuses = (call, message) => assert.throws(call, { code: "ERR_MPI_ARGUMENT", message });
    const lock = mpi.createLock();
    refuses(() => lock.release(), /^release on rank \d: this rank does not hold lock 1$/);
    lock.acquire();
    refuses(() => lock.acquire(), /already holds lock 1/);
    refuses(() => lock.free(), /still holds lock 1. Call release\(\) first/);
    lock.release();
    lock.free();
    for (const call of ["acquire", "release", "free"])
      refuses(() => lock[call](), /lock 1 has been freed/);

    const win = mpi.createWindow(Int32Array, 1);
    win.lock(2);
    refuses(() => win.unlock(1), /does not hold the lock on rank 1 of window 1/);
    refuses(() => win.lock(2), /already holds/);
    refuses(() => win.free(), /Call unlock\(2\) first/);
    win.unlock(2);
    win.free();
    refuses(() => win.local, /window 1 has been freed/);
    for (const call of ["put", "get", "accumulate", "swap", "flush", "fence", "lock", "free"])
      refuses(() => win[call](0, 0), new RegExp(`^${call} .* has been freed`));
  }));

test("a window kept from an earlier job is refused", async () => {
  await world.run(({ mpi }) => void (globalThis.kept = mpi.createWindow(Int32Array, 1)));
  await world.run(({ assert }) => assert.throws(() => globalThis.kept.get(0), /job has ended/));
});

// Ranks that shared a node would race for the addresses that this test compares.
const nodePerRank = useWorld({ ranks: 2, nodes: 2 });

test("if one node has no room, every rank is told, and all can go on", () =>
  nodePerRank.run(({ mpi, assert }) => {
    const first = mpi.createWindow(Uint8Array, 3000);
    const address = first.local.byteOffset;
    first.free();
    assert.throws(() => mpi.createWindow(Uint8Array, mpi.rank === 1 ? 2 ** 40 : 3000), {
      code: "ERR_MPI_NO_MEMORY",
      rank: 1,
    });
    assert.equal(mpi.createWindow(Uint8Array, 3000).local.byteOffset, address);
  }));

test("a request that the target's agent refuses fails the job, and names its origin", async () => {
  const job = world.run(({ mpi, data: table }) => {
    const win = mpi.createWindow(Int32Array, 1);
    // Only a stray write through `.buffer` can make a rank's keys stale.
    if (mpi.rank === 2) new Uint8Array(win.local.buffer, table, 4096).fill(0);
    win.fence();
    if (mpi.rank === 0) win.swap(1, 2);
  }, REGION_TABLE);
  await expect(job).rejects.toMatchObject({
    code: "ERR_MPI_ARGUMENT",
    message: expect.stringMatching(/^node [12] refused rank 0 access to 4 bytes at offset 0/),
  });
});

test.each([
  [
    ({ mpi }) => void mpi.createWindow(mpi.rank === 2 ? Float32Array : Int32Array, 4),
    /rank 0 asked for Int32Array\(4\), but rank 2 asked for Float32Array\(4\)/,
  ],
  [
    ({ mpi }) => void (mpi.rank === 2 ? mpi.createLock() : mpi.createWindow(Int32Array, 4)),
    /called createWindow\(\), but rank 2 called createLock\(\)/,
  ],
])("ranks that create different things fail the job (%#)", SLOW, async (body, message) => {
  await expect(world.run(body)).rejects.toMatchObject({
    code: "ERR_MPI_MISMATCH",
    message: expect.stringMatching(message),
  });
});

test("a deadlock report names each lock, and who is ahead", async () => {
  const source = program(
    "const [, lock] = [mpi.createLock(), mpi.createLock()];",
    "const win = mpi.createWindow(Int32Array, 1);",
    "if (mpi.rank === 1) lock.acquire();",
    "if (mpi.rank === 2) win.lock(3);",
    "mpi.barrier();",
    "if (mpi.rank === 2) lock.acquire();",
    "if (mpi.rank === 0) win.lock(3);",
    "if (mpi.rank === 3) win.fence();",
  );
  const { status, stderr } = await runProgram("-n 4 --nodes 2", source);
  expect(stderr).toContain("ERR_MPI_DEADLOCK");
  expect(rowsOf(stderr).slice(1)).toEqual([
    ["0", "lock(3) of window 1", "rank 2", "main.ts:7"],
    ["1", "(finished)"],
    ["2", "acquire() of lock 2", "rank 1", "main.ts:6"],
    ["3", "fence()", "ranks 0-2", "main.ts:8"],
  ]);
  expect(status).toBe(1);
});

test("a deadlock report names the readers that still hold a lock", SLOW, async () => {
  const source = program(
    "const win = mpi.createWindow(Int32Array, 1);",
    "if (mpi.rank > 0) win.lock(1, { shared: true });",
    "if (mpi.rank === 0) win.lock(0);",
    "mpi.barrier();",
    "if (mpi.rank === 0) win.lock(1);",
    "if (mpi.rank === 2) win.unlock(1);",
    "if (mpi.rank === 2) win.lock(0, { shared: true });",
  );
  const { stderr } = await runProgram("-n 4 --nodes 2", source);
  expect(rowsOf(stderr).slice(1)).toEqual([
    ["0", "lock(1) of window 1", "ranks 1, 3", "main.ts:5"],
    ["1, 3", "(finished)"],
    ["2", "lock(0, { shared: true }) of window 1", "rank 0", "main.ts:7"],
  ]);
});
