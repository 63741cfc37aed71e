// Buntinas, dissertation, 2003, chapter 5: atomics at the target's NIC, and the queue lock on them.
import { describe, expect, test, vi } from "vitest";
import { SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 4, nodes: 4 });

const sharedWord = () => new Int32Array(new SharedArrayBuffer(4));

/** Runs on a rank, once the body has made its windows and locks. */
function startCounting(mpi, gates) {
  const gateBarrier = (gate) => (gates.open(gate), gates.wait(gate, mpi.size));
  const minus = (now, then) =>
    Object.fromEntries(Object.entries(now).map(([name, total]) => [name, total - then[name]]));
  gateBarrier(100);
  const before = mpi.stats();
  gateBarrier(101);
  const counts = () => {
    const { host, nic } = mpi.stats();
    return { host: minus(host, before.host), nic: minus(nic, before.nic) };
  };
  const pause = new Int32Array(new SharedArrayBuffer(4));
  return {
    counts,
    /** It pauses between looks only to leave the agents a core. */
    until(isDone) {
      while (!isDone()) Atomics.wait(pause, 0, 0, 1);
    },
    /** Holds the rank outside the library until all have come, and gives its counts. */
    finish: () => (gateBarrier(102), counts()),
  };
}

/** The body gets `start` as a second argument. */
function run(body, data = {}, faults = undefined) {
  const source = `(it) => (${body})(it, () => (${startCounting})(it.mpi, it.gates))`;
  return world.run(source, data, { faults });
}

const IDLE_HOST = { posted: 0, accesses: 0, bytesCopied: 0, reductions: 0 };

describe("atomics", () => {
  test("take two packets and one descriptor each, with the target held", async () => {
    const [home, ...origins] = await run(({ mpi }, start) => {
      const win = mpi.createWindow(Int32Array, 4);
      const { finish } = start();
      const olds = [];
      if (mpi.rank > 0) {
        for (let i = 0; i < 20; i++) olds.push(win.fetchAndAdd(1, 0, 0));
        win.swap(5, 0, mpi.rank);
        win.compareAndSwap(5, 6, 0, mpi.rank);
        win.compareAndSwap(5, 7, 0, mpi.rank);
      }
      return { ...finish(), olds, local: [...win.local] };
    });
    expect(home).toMatchObject({ local: [60, 6, 6, 6], host: IDLE_HOST });
    expect(home.nic).toMatchObject({ accesses: 69, packets: 69, acks: 0 });
    for (const origin of origins)
      expect(origin).toMatchObject({ host: { posted: 23 }, nic: { packets: 23, acks: 0 } });
    expect(origins.flatMap(({ olds }) => olds).sort((a, b) => a - b)).toEqual([
      ...Array(60).keys(),
    ]);
  });

  test("pass a request to a server on the same host, which must wait for that host", () =>
    run(({ mpi, gates, assert }) => {
      const win = mpi.createWindow(Int32Array, 1);
      if (mpi.rank === 0) {
        gates.wait();
        mpi.send(Atomics.add(win.local, 0, mpi.recv(1)), 1);
      } else if (mpi.rank === 1) {
        const served = mpi.isendrecv(10, 0, 0);
        assert.equal(win.fetchAndAdd(1, 0), 0);
        assert.ok(!served.test());
        gates.open();
        assert.equal(served.wait(), 1);
      }
    }));

  test("lose nothing against the target's own Atomics", SLOW, async () => {
    const [{ own, total }] = await run(({ mpi, gates }) => {
      const win = mpi.createWindow(Int32Array, 512);
      const { local } = win;
      const ones = new Int32Array(512).fill(1);
      let own = 0;
      if (mpi.rank === 0) {
        for (; gates.count() < 3; own++) Atomics.add(local, 511, 1);
        return { own, total: local[511] };
      }
      for (let i = 0; i < 2000; i++) {
        win.accumulate(ones, 0);
        if (i % 10 === 0) win.fetchAndAdd(1, 0, 511);
      }
      win.flush(0);
      gates.open();
    });
    expect(total).toBe(own + 3 * 2200);
  });

  test("apply once when a reply is lost, and give the value from before the retry", async () => {
    const clock = sharedWord();
    // Between agents, collectives go as datagrams, so the reply is the first reliable packet.
    const script = [{ from: 0, to: 1, lane: "reliable", action: "drop" }];
    const [home, first, second] = await run(
      ({ mpi, data: { clock } }, start) => {
        const win = mpi.createWindow(Int32Array, 1);
        const { until, finish } = start();
        let old;
        if (mpi.rank === 1) old = win.fetchAndAdd(1, 0);
        if (mpi.rank === 2) {
          until(() => win.get(0)[0] === 1);
          old = win.fetchAndAdd(100, 0);
          Atomics.store(clock, 0, 1000);
        }
        return { ...finish(), old, value: win.local[0] };
      },
      { clock },
      { script, clock },
    );
    expect([first.old, second.old, home.value]).toEqual([0, 1, 101]);
    expect(home.nic.retransmits).toBeGreaterThan(0);
    expect(home.nic.reductions).toBe(2);
  });

  test("apply once when every packet comes twice", async () => {
    const [home] = await run(
      ({ mpi }, start) => {
        const win = mpi.createWindow(Int32Array, 1);
        const { finish } = start();
        for (let i = 0; i < 10 && mpi.rank > 0; i++) {
          win.accumulate(Int32Array.of(100), 0);
          win.fetchAndAdd(1, 0);
        }
        return { ...finish(), value: win.local[0] };
      },
      {},
      "duplicate=1",
    );
    expect(home).toMatchObject({ value: 3030, nic: { accesses: 60 } });
  });
});

describe("a large transfer", () => {
  test.each([
    ["an ordinary array", false, 3 * 2 ** 20],
    ["node memory", true, 0],
  ])("with %s is RDMA by the agent of a held target", async (_, isAllocated, staged) => {
    const [home, origin] = await run(({ mpi, assert, data: isAllocated }, start) => {
      const length = 2 ** 18;
      const win = mpi.createWindow(Int32Array, length);
      const array = isAllocated ? mpi.alloc(Int32Array, length) : new Int32Array(length);
      const { finish } = start();
      if (mpi.rank === 1) {
        win.put(array.fill(3), 0);
        win.accumulate(array.fill(4), 0);
        assert.ok(win.get(0, 0, length, { into: array }).every((x) => x === 7));
      }
      return finish();
    }, isAllocated);
    expect(home).toMatchObject({ host: IDLE_HOST, nic: { rdma: 12, accesses: 12 } });
    expect(origin).toMatchObject({ host: { bytesCopied: staged }, nic: { packets: 12, rdma: 0 } });
  });

  test("between a view of node memory and a layout is packed by nobody", async () => {
    const [home, origin] = await run(({ mpi, assert }, start) => {
      const shape = [512, 512];
      const win = mpi.createWindow(Int32Array, 512 * 512);
      const grid = mpi.alloc(Int32Array, 512 * 512);
      const view = mpi.subarray(grid, { shape, start: [1, 1], size: [256, 256] });
      const layout = { shape, start: [9, 3], size: [128, 512 - 3] };
      const part = mpi.subarray(grid, { shape, start: [0, 0], size: [509, 128] });
      const { finish } = start();
      if (mpi.rank === 1) {
        grid.fill(3);
        win.put(part, 0, layout);
        win.accumulate(part, 0, layout);
        win.get(0, layout, { into: view });
        assert.equal(grid.filter((x) => x === 6).length, 509 * 128);
      }
      return finish();
    });
    // Each of the three moves 255 KiB, and only the accumulate passes through a buffer.
    expect(home).toMatchObject({ host: IDLE_HOST, nic: { rdma: 3, accesses: 3 } });
    expect(origin).toMatchObject({ host: { bytesCopied: 0, posted: 3 } });
  });

  test("within a node copies a view no more than an array, unless it may overlap its target", async () => {
    const [copies] = await run(({ mpi }, start) => {
      const block = { shape: [128, 128], start: [1, 1], size: [100, 100] };
      const win = mpi.createWindow(Int32Array, 128 * 128);
      const { counts } = start();
      const views = [mpi.alloc(Int32Array, 128 * 128), win.local].map((array) =>
        mpi.subarray(array, block),
      );
      return [mpi.alloc(Int32Array, 100 * 100), ...views].map((view) => {
        const calls = [
          () => win.put(view, mpi.rank, block),
          () => win.get(mpi.rank, block, { into: view }),
          () => win.accumulate(view, mpi.rank, block),
        ];
        return calls.map((call) => {
          const before = counts().host.bytesCopied;
          call();
          return (counts().host.bytesCopied - before) / 40_000;
        });
      });
    });
    const [ofArray, ofView, ofOwnPart] = copies;
    expect(ofArray).toEqual([1, 1, 1]);
    expect(ofView).toEqual(ofArray);
    expect(ofOwnPart).toEqual([2, 3, 3]);
  });

  test("by iput and iget returns while the transfer is held up", () => {
    const release = sharedWord();
    return run(
      ({ mpi, assert, data: release }) => {
        const win = mpi.createWindow(Int32Array, 10_000);
        if (mpi.rank !== 1) return;
        const array = mpi.alloc(Int32Array, 10_000).fill(5);
        const lost = new Int32Array(4);
        const requests = [win.iput(array, 0), win.iget(0), win.ifetchAndAdd(1, 0, 9999)];
        const failing = win.iget(0, 0, 4, { into: lost });
        structuredClone(lost.buffer, { transfer: [lost.buffer] });
        assert.ok(requests.every((request) => !request.test()));
        assert.throws(() => mpi.release(array), /iput\(\) of window 1/);
        Atomics.store(release, 0, 1);
        assert.deepEqual(mpi.waitAll(requests), [undefined, new Int32Array(10_000).fill(5), 5]);
        assert.throws(() => failing.wait(), /detached or shrunk/);
      },
      release,
      { script: [{ lane: "rdma", action: "hold", release }] },
    );
  });

  const holdingRdma = (release) => ({ script: [{ lane: "rdma", action: "hold", release }] });

  test("that never ends is named in the job's report", SLOW, async () => {
    const body = ({ mpi }) => {
      const win = mpi.createWindow(Int32Array, 10_000);
      if (mpi.rank === 1) win.iget(0).wait();
    };
    const job = world.run(body, undefined, { faults: holdingRdma(sharedWord()), timeout: 3 });
    await expect(job).rejects.toThrow(/1 +iget\(\) of window 1 +rank 0/);
  });

  test.each([
    ["short puts", 1, 1 + 254],
    ["long puts", 2 ** 16, 1 + 15],
  ])("that is held up stops a flood of %s behind it", async (_, length, mostPosted) => {
    const release = sharedWord();
    const [home] = await run(
      ({ mpi, gates, assert, data: { release, length, mostPosted } }, start) => {
        const win = mpi.createWindow(Int32Array, 2 ** 16);
        const { counts, until, finish } = start();
        if (mpi.rank === 1) {
          win.put(new Int32Array(2 ** 13).fill(-1), 0);
          for (let posted = 2; posted <= mostPosted + 20; posted++) {
            if (posted === mostPosted + 1) gates.open();
            win.put(new Int32Array(length).fill(posted), 0);
            assert.ok(posted <= mostPosted || Atomics.load(release, 0) === 1);
          }
          win.flush(0);
        } else if (mpi.rank === 0) {
          gates.wait();
          until(() => counts().nic.accesses === 1);
          assert.equal(win.local[0], 0);
          Atomics.store(release, 0, 1);
        }
        return { ...finish(), last: win.local[0] };
      },
      { release, length, mostPosted },
      holdingRdma(release),
    );
    expect(home.last).toBe(mostPosted + 20);
  });

  test.each(["get", "put"])("by %s holds up the others' fence", async (call) => {
    const [release, fencing] = [sharedWord(), sharedWord()];
    const job = run(
      ({ mpi, assert, data: { release, fencing, call } }, start) => {
        const win = mpi.createWindow(Int32Array, 10_000);
        const { counts, until } = start();
        if (mpi.rank === 1 && call === "get") assert.ok(!win.get(0).includes(1));
        if (mpi.rank === 1 && call === "put") win.put(new Int32Array(10_000).fill(2), 0);
        if (mpi.rank === 0) until(() => counts().nic.rdma === 1);
        Atomics.add(fencing, 0, 1);
        win.fence();
        assert.equal(Atomics.load(release, 0), 1);
        if (mpi.rank === 0) assert.equal(win.local[9999], call === "put" ? 2 : 0);
        win.local.fill(1);
      },
      { release, fencing, call },
      holdingRdma(release),
    );
    const letGo = async () => {
      await vi.waitUntil(() => Atomics.load(fencing, 0) === (call === "put" ? 4 : 3), 60_000);
      Atomics.store(release, 0, 1);
    };
    await Promise.all([job, letGo()]);
  });
});

describe("the queue lock", () => {
  test("costs one swap and one compare-and-swap when nobody else wants it", async () => {
    const [home, holder] = await run(({ mpi }, start) => {
      const lock = mpi.createLock();
      const { finish } = start();
      if (mpi.rank === 1) {
        lock.acquire();
        lock.release();
      }
      return finish();
    });
    expect(home).toMatchObject({ host: IDLE_HOST, nic: { accesses: 2, packets: 2 } });
    expect(holder).toMatchObject({ host: { posted: 2, writes: 0 }, nic: { packets: 2 } });
  });

  test.each([[[1, 2, 3]], [[2, 3, 1]], [[3, 2, 1]]])(
    "is granted in the order %j of the swaps, and waiting sends nothing",
    async (order) => {
      const results = await run(({ mpi, gates, data: order }, start) => {
        const lock = mpi.createLock();
        const { counts, until, finish } = start();
        const place = order.indexOf(mpi.rank);
        let turn;
        if (place < 0) {
          // The home only watches its agent, and lets the next rank ask once the last has swapped.
          for (let swaps = 1; swaps <= 3; swaps++) {
            until(() => counts().nic.packets >= swaps);
            gates.open(0);
          }
        } else {
          gates.wait(0, place);
          lock.acquire();
          turn = gates.count(1);
          gates.open(1);
          gates.wait(0, 3);
          lock.release();
        }
        return { ...finish(), turn };
      }, order);
      const queue = order.map((rank) => results[rank]);
      expect(queue.map(({ turn }) => turn)).toEqual([0, 1, 2]);
      // One write to join the queue, and one to hand over.
      expect(queue.map(({ host }) => host.writes)).toEqual([1, 2, 1]);
      // A swap each, and a compare-and-swap that the last needs and the others may try in vain.
      const atomics = queue.map(({ host, nic }) => nic.packets - host.writes);
      expect(atomics).toEqual([expect.toBeOneOf([1, 2]), expect.toBeOneOf([1, 2]), 2]);
      expect(results[0].host).toMatchObject(IDLE_HOST);
    },
  );

  test("lets no later reader pass a writer that waits for an earlier one", async () => {
    const turns = await run(({ mpi, gates }, start) => {
      const win = mpi.createWindow(Int32Array, 0);
      const { counts, until } = start();
      if (mpi.rank === 0) {
        // The first reader makes three accesses, the writer two, and the second reader one.
        for (const accesses of [3, 5, 6]) {
          until(() => counts().nic.packets >= accesses);
          gates.open(0);
        }
        return;
      }
      gates.wait(0, mpi.rank - 1);
      win.lock(0, { shared: mpi.rank !== 2 });
      gates.wait(0, 3);
      const turn = gates.count(1);
      gates.open(1);
      win.unlock(0);
      return turn;
    });
    expect(turns).toEqual([undefined, 0, 1, 2]);
  });

  test("waits for a successor that has swapped, but not yet said so", async () => {
    const release = sharedWord();
    const script = [{ from: 2, to: 1, lane: "rdma", action: "hold", release }];
    const [home, first, second] = await run(
      ({ mpi, gates, data: { release } }, start) => {
        const win = mpi.createWindow(Int32Array, 0);
        const { counts, until, finish } = start();
        if (mpi.rank === 0) {
          for (const atomics of [1, 2, 3]) {
            until(() => counts().nic.packets >= atomics);
            gates.open();
          }
          Atomics.store(release, 0, 1);
        } else if (mpi.rank < 3) {
          gates.wait(0, mpi.rank - 1);
          win.lock(0);
          gates.wait(0, 2);
          win.unlock(0);
        }
        return finish();
      },
      { release },
      { script },
    );
    expect([home.nic.accesses, first.host.writes, second.host.writes]).toEqual([4, 1, 1]);
  });
});
