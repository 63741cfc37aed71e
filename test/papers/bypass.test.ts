// The signatures of application bypass: who gets on while a rank is held, and who takes a signal.
import { describe, expect, test } from "vitest";
import { lossy } from "../support/faults.js";
import { sampled, SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

// With root 0, rank 4 has the children 5 and 6, rank 6 has 7, and rank 2 has 3.
const worlds = [8, 1, 3].map((nodes) => useWorld({ ranks: 8, nodes }));
const [eightNodes] = worlds;

const column = (stats, side, name) => stats.map((rank) => rank[side][name]);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

sampled(describe).each(worlds, ({ nodes }) => nodes === 8)("on $nodes nodes", (world) => {
  test("a broadcast passes interior ranks that are outside MPI, by a signal each", async () => {
    const stats = await world.run(({ mpi, gates, assert }) => {
      const isInterior = [2, 4, 6].includes(mpi.rank);
      if (isInterior) gates.open(0);
      gates.wait(0, 3);
      if (isInterior) gates.wait(1, 5);
      const data = mpi.rank === 0 ? new Uint8Array(16_384).fill(7) : undefined;
      const result = mpi.bcast(data, 0, { algorithm: "host-bypass" });
      assert.deepEqual(result, new Uint8Array(16_384).fill(7));
      gates.open(1);
      gates.wait(1, 8);
      return { node: mpi.node, ...mpi.stats() };
    });
    const byNode = new Map(stats.map(({ node, nic }) => [node, nic.interrupts]));
    expect(sum([...byNode.values()])).toBe(3);
    expect(column(stats, "host", "posted")).toEqual(Array(8).fill(0));
    if (world.nodes === 8)
      expect(column(stats, "nic", "packets")).toEqual([3, 0, 1, 0, 2, 0, 1, 0]);
  });

  test("a parent returns from 20 reductions before its child has called", async () => {
    const results = await world.run(({ mpi, gates }) => {
      if (mpi.rank === 7) mpi.recv(6);
      const data = mpi.alloc(Int32Array, 4096);
      const sums = [];
      for (let i = 0; i < 20; i++)
        sums.push(mpi.reduce(data.fill(mpi.rank + i), "sum", 0, { algorithm: "host-bypass" })?.[0]);
      data.fill(-1);
      // This is rank 6's last MPI call until the root has all its results.
      if (mpi.rank === 6) mpi.send(0, 7);
      gates.open(0);
      gates.wait(0, 8);
      return { sums, ...mpi.stats() };
    });
    expect(results[0].sums).toEqual(Array.from({ length: 20 }, (_, i) => 28 + 8 * i));
    expect(results[6].host).toMatchObject({ reductions: 0, posted: 20 });
    if (world.nodes < 8) return;
    expect(results[6].nic).toMatchObject({ interrupts: 20, reductions: 20 });
    expect(column(results, "nic", "packets")).toEqual([0, 20, 20, 20, 20, 20, 21, 20]);
  });
});

test("a rank that waits in another call forwards by itself, and takes no signal", async () => {
  const stats = await eightNodes.run(({ mpi, gates }) => {
    // The operator runs while rank 2 is inside `recv`, and so shows that it is waiting.
    const pair = mpi.split([2, 3].includes(mpi.rank) ? 0 : undefined);
    const call = () =>
      mpi.bcast(mpi.rank === 0 ? "data" : undefined, 0, { algorithm: "host-bypass" });
    const announce = (a) => (gates.open(0), a);
    if (mpi.rank === 2) {
      const request = pair.ireduce(0, announce, 0);
      gates.open(1);
      mpi.recv(3);
      request.wait();
    } else if (mpi.rank === 3) {
      gates.wait(1);
      pair.ireduce(0, announce, 0).wait();
    }
    gates.wait(0);
    const result = call();
    if (mpi.rank === 3) mpi.send(result, 2);
    mpi.barrier();
    return mpi.stats();
  });
  expect(stats[2].nic.interrupts).toBe(0);
});

test("a rank whose children came first reduces by itself, and takes no signal", async () => {
  const stats = await eightNodes.run(({ mpi, assert }) => {
    const children = [[1, 2, 4], [], [3], [], [5, 6], [], [7], []];
    // A child's message comes behind its share of the reduction.
    for (const child of children[mpi.rank]) mpi.recv(child);
    const total = mpi.reduce(mpi.rank, "sum", 0, { algorithm: "host-bypass" });
    if (mpi.rank === 0) assert.equal(total, 28);
    else
      mpi.send(
        0,
        children.findIndex((list) => list.includes(mpi.rank)),
      );
    return mpi.stats();
  });
  expect(column(stats, "host", "reductions")).toEqual([3, 0, 1, 0, 2, 0, 1, 0]);
  expect(stats.map(({ host, nic }) => host.posted + nic.interrupts + nic.reductions)).toEqual(
    Array(8).fill(0),
  );
});

test("only a late child's message raises a signal", SLOW, async () => {
  const stats = await eightNodes.run(({ mpi, assert }) => {
    if (mpi.rank === 4) mpi.recv(5);
    if (mpi.rank === 6) mpi.recv(4);
    const total = mpi.reduce(2 ** mpi.rank, "sum", 0, { algorithm: "host-bypass" });
    if (mpi.rank === 5) mpi.send(0, 4);
    if (mpi.rank === 4) mpi.send(0, 6);
    if (mpi.rank === 0) assert.equal(total, 255);
    mpi.barrier();
    return mpi.stats();
  });
  expect(stats[4].nic).toMatchObject({ interrupts: 1, reductions: 2 });
});

test("a message above the eager limit raises no signal", SLOW, async () => {
  const stats = await eightNodes.run(({ mpi }) => {
    const [data, options] = [new Uint8Array(16_385), { algorithm: "host-bypass" }];
    mpi.bcast(data, 0, options);
    mpi.reduce(data, "max", 0, options);
    mpi.barrier();
    return mpi.stats();
  });
  expect(sum(stats.map(({ nic }) => nic.interrupts + nic.reductions))).toBe(0);
});

test.each([
  [1, undefined],
  [2, undefined],
  [2, lossy(1)],
])("calls with changing roots may run far ahead (world %i, faults %j)", SLOW, (index, faults) =>
  worlds[index].run(
    ({ mpi, assert }) => {
      const options = { algorithm: "host-bypass" };
      for (let round = 0; round < 3; round++) {
        const comm = mpi.split(0, (mpi.rank * 3 + round) % 8);
        for (let i = 0; i < 200; i++) {
          const root = (i >> 4) % 8;
          const data = new Int32Array(i % 3 === 0 ? 4096 : 1).fill(comm.rank + i);
          if (round % 2 === 0) assert.equal(comm.bcast(data.slice(), root, options)[0], root + i);
          const total = comm.reduce(data, i % 50 === 0 ? (a, b) => a + b : "sum", root, options);
          assert.equal(total?.[0], comm.rank === root ? 28 + 8 * i : undefined);
        }
        comm.free();
      }
    },
    undefined,
    { faults },
  ),
);
