// What the collectives copy, and how much they let pile up.
import { describe, expect, test } from "vitest";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const oneNode = useWorld({ ranks: 2, nodes: 1 });
const twoNodes = useWorld({ ranks: 2, nodes: 2 });

const BYTES = 512 * 1024;
const CALLS = 200_000;

/** The bytes that this rank copies in each collective, where every result is `bytes` long. */
function copiesByCollective({ mpi, data: { bytes, prefix, isAllocated } }) {
  const array = (length) => (isAllocated ? mpi.alloc(Uint8Array, length) : new Uint8Array(length));
  const [half, whole, double, into] = [bytes / 2, bytes, 2 * bytes, bytes].map(array);
  const calls = {
    bcast: [into, 0],
    reduce: [whole, "sum", 0],
    allreduce: [whole, "sum"],
    scan: [whole, "sum"],
    exscan: [whole, "sum"],
    reduceScatter: [double, "sum"],
    gather: [half, 0],
    gatherv: [half, 0],
    scatter: [double, 0],
    scatterv: [double, [bytes, bytes], 0],
    allgather: [half],
    allgatherv: [half],
    alltoall: [whole],
    alltoallv: [whole, [bytes / 2, bytes / 2]],
  };
  return Object.entries(calls).map(([name, args]) => {
    const before = mpi.stats().host.bytesCopied;
    const result = mpi[prefix + name](...args, { into });
    if (prefix === "i") result.wait();
    return [name, mpi.stats().host.bytesCopied - before];
  });
}

describe("mpi.alloc arrays need no staging copies", () => {
  const copies = async (world, offload, prefix, isAllocated) =>
    (
      await world.run(copiesByCollective, { bytes: BYTES, prefix, isAllocated }, { offload })
    ).flat();

  sampled(test).each([oneNode, twoNodes], rowsAt(1))(
    "on $nodes agents the ranks copy nothing",
    async (world) => {
      expect((await copies(world, "nic", "i", true)).filter(([, bytes]) => bytes > 0)).toEqual([]);
      const ordinary = await copies(world, "nic", "i", false);
      expect(ordinary.filter(([, bytes]) => bytes < BYTES / 2)).toEqual([]);
    },
  );

  test("on the shared path a rank copies no more than its result", async () => {
    const over = (copies) => copies.filter(([, bytes]) => bytes > BYTES);
    expect(over(await copies(oneNode, "host", "", true))).toEqual([]);
    expect(over(await copies(oneNode, "host", "", false))).not.toEqual([]);
  });
});

/** Rank 0 has nothing to wait for in either call. Rank 1 starts once rank 0 has `headStart`. */
function runAhead({ mpi, gates, data: { collective, calls, headStart, progress } }) {
  if (mpi.rank === 1 && headStart === calls) mpi.recv(0);
  if (mpi.rank === 1) gates.wait();
  let wrong = 0;
  for (let call = 0; call < calls; call++) {
    const result = collective === "bcast" ? mpi.bcast(call, 0) : mpi.reduce(call / 2, "sum", 1);
    if (mpi.rank === 1 && result !== call) wrong++;
    if (mpi.rank === 0 && ++progress[0] === headStart) gates.open();
  }
  if (mpi.rank === 0 && headStart === calls) mpi.send("done", 1);
  return wrong;
}

// Where the slow rank pays for a wake-up on every call, it catches up over a shorter run.
sampled(describe).each(
  [
    ["bcast", "one agent", oneNode, "nic", 5_000],
    ["bcast", "two agents", twoNodes, "nic", 5_000],
    ["bcast", "the ranks", twoNodes, "host", CALLS],
    ["reduce", "one agent", oneNode, "nic", 5_000],
    ["reduce", "two agents", twoNodes, "nic", 5_000],
    ["reduce", "the ranks", twoNodes, "host", CALLS],
  ],
  rowsAt(3),
)("a rank that runs ahead with %s on %s", (collective, _path, world, offload, callsToCatchUp) => {
  const run = (calls, headStart, progress) =>
    world.run(runAhead, { collective, calls, headStart, progress }, { offload });
  const newCounter = () => new Int32Array(new SharedArrayBuffer(4));

  // The slow rank waits for the other to finish, so the deadlock shows where that one was stopped.
  test("is held back short of 200,000 calls", async () => {
    const progress = newCounter();
    await expect(run(CALLS, CALLS, progress)).rejects.toMatchObject({ code: "ERR_MPI_DEADLOCK" });
    expect(progress[0]).toBeGreaterThanOrEqual(1000);
    expect(progress[0]).toBeLessThan(CALLS);
  });

  test("loses nothing when the slow rank catches up", SLOW, async () => {
    expect(await run(callsToCatchUp, 1000, newCounter())).toEqual([0, 0]);
  });
});
