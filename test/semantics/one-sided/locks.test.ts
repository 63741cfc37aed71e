import { expect, test } from "vitest";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 5, nodes: 3 });
const fabrics = [
  ["on a sound fabric", { rounds: 60 }, {}],
  ["under faults", { rounds: 12 }, { faults: lossy(9) }],
];

sampled(test).each(fabrics, rowsAt(0))(
  "a lock guards a get and an unflushed put, %s",
  async (_, data, options) => {
    const totals = await world.run(
      ({ mpi, data: { rounds } }) => {
        const win = mpi.createWindow(Float64Array, 1);
        const lock = mpi.createLock();
        for (let i = 0; i < rounds; i++) {
          lock.acquire();
          win.put(Float64Array.of(win.get(3)[0] + 1), 3);
          lock.release();
        }
        lock.free();
        return win.local[0];
      },
      data,
      options,
    );
    expect(totals).toEqual([0, 0, 0, 5 * data.rounds, 0]);
  },
);

test.each(fabrics)(
  "a rank can hold two targets' locks at once, %s",
  SLOW,
  async (_, data, options) => {
    const totals = await world.run(
      ({ mpi, data: { rounds } }) => {
        const win = mpi.createWindow(Int32Array, 1);
        const targets = [mpi.rank, (mpi.rank + 2) % mpi.size].sort();
        for (let i = 0; i < rounds; i++) {
          for (const target of targets) win.lock(target);
          for (const target of targets) win.put(Int32Array.of(win.get(target)[0] + 1), target);
          for (const target of targets) win.unlock(target);
        }
        win.fence();
        return win.local[0];
      },
      data,
      options,
    );
    expect(totals).toEqual(Array(5).fill(2 * data.rounds));
  },
);

test("locks are independent of each other", () =>
  world.run(({ mpi }) => {
    const locks = Array.from({ length: mpi.size }, () => mpi.createLock());
    const win = mpi.createWindow(Int32Array, 0);
    locks[mpi.rank].acquire();
    win.lock((mpi.rank + 1) % mpi.size);
    mpi.barrier();
  }));

test("all ranks can share a lock at once, and then one can have it alone", () =>
  world.run(({ mpi, assert }) => {
    const win = mpi.createWindow(Int32Array, 1);
    win.lock(3, { shared: true });
    assert.throws(() => win.lock(3), /already holds/);
    assert.throws(() => win.free(), /still holds/);
    mpi.barrier();
    win.unlock(3);
    win.lock(3, { shared: false });
    win.unlock(3);
    win.free();
  }));

sampled(test).each(fabrics, rowsAt(0))(
  "a writer holds a lock with no reader and no other writer, %s",
  async (_, data, options) => {
    const totals = await world.run(
      ({ mpi, assert, data: { rounds } }) => {
        const win = mpi.createWindow(Int32Array, 2);
        const WRITER = 100;
        for (let i = 0; i < rounds; i++) {
          const shared = (i + mpi.rank) % 3 > 0;
          win.lock(1, { shared });
          const inside = win.fetchAndAdd(shared ? 1 : WRITER, 1);
          assert.ok(shared ? inside < WRITER : inside === 0);
          if (!shared) win.put(Int32Array.of(win.get(1)[1] + 1), 1, 1);
          win.accumulate(Int32Array.of(shared ? -1 : -WRITER), 1);
          win.unlock(1);
        }
        win.fence();
        return [...win.local];
      },
      data,
      options,
    );
    expect(totals[1]).toEqual([0, (5 * data.rounds) / 3]);
  },
);
