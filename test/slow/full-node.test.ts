// Calls with more data than the 256 MiB that mpi.alloc leaves, on nodes where it has taken the rest.
import { describe, expect, test } from "vitest";
import { useWorld } from "../support/worlds.js";

/** Returns the calls whose results were wrong. A block names its giver and its taker in every byte. */
function onFullNode({ mpi, data: { calls, prefix, absent } }) {
  const MIB = 2 ** 20;
  const { rank, size } = mpi;
  const grid = mpi.cartesian([size], { periodic: true });
  const longer = mpi.createOp((a, b) => (b.bytes.length > a.bytes.length ? b : a));
  const held = [];
  for (let turn = 0; turn < size; turn++) {
    for (let bytes = 2 ** 30; turn === rank && bytes >= 2 ** 16;) {
      try {
        held.push(mpi.alloc(Uint8Array, bytes));
      } catch {
        bytes /= 2;
      }
    }
    mpi.barrier();
  }

  if (rank === absent) return mpi.recv(0);

  const ranks = [...Array(size).keys()];
  const block = (mib, from, to = 0) => Buffer.alloc(mib * MIB + from, 1 + from * size + to);
  const value = (...which) => ({ bytes: block(...which) });
  const are = (got, blocks) => Buffer.concat(blocks).equals(got);
  const hold = (values, expected) => values.every(({ bytes }, i) => expected(i).equals(bytes));
  const call = (name, ...args) =>
    prefix ? mpi[prefix + name](...args).wait() : mpi[name](...args);
  const each = (make) => ranks.map(make);
  const lengths = (blocks) => blocks.map(({ length }) => length);
  const [next, previous] = [(rank + 1) % size, (rank + size - 1) % size];
  // The MiB in one block.
  const [rooted, toAll] = [72, 18];

  const checks = {
    gatherv() {
      const all = call("gatherv", block(rooted, rank));
      return (
        rank > 0 ||
        are(
          all.data,
          each((from) => block(rooted, from)),
        )
      );
    },
    scatterv() {
      const blocks = rank === 0 ? each((to) => block(rooted, to)) : [];
      const mine = call("scatterv", Buffer.concat(blocks), lengths(blocks));
      return block(rooted, rank).equals(mine);
    },
    allgatherv: () =>
      are(
        call("allgatherv", block(toAll, rank)).data,
        each((from) => block(toAll, from)),
      ),
    alltoallv() {
      const blocks = each((to) => block(toAll, rank, to));
      const { data } = call("alltoallv", Buffer.concat(blocks), lengths(blocks));
      return are(
        data,
        each((from) => block(toAll, from, rank)),
      );
    },
    gather: () => hold(call("gather", value(rooted, rank)) ?? [], (from) => block(rooted, from)),
    scatter() {
      const values = rank === 0 ? each((to) => value(rooted, to)) : undefined;
      return hold([call("scatter", values)], () => block(rooted, rank));
    },
    allgather: () => hold(call("allgather", value(toAll, rank)), (from) => block(toAll, from)),
    alltoall: () =>
      hold(
        call(
          "alltoall",
          each((to) => value(toAll, rank, to)),
        ),
        (from) => block(toAll, from, rank),
      ),
    allreduce: () => hold([call("allreduce", value(60, rank), longer)], () => block(60, size - 1)),
    scan: () => hold([call("scan", value(60, rank), longer)], () => block(60, rank)),
    // One operation may carry 64 MiB of a rank's, so these lengths are among the dearest.
    bcast: () => hold([call("bcast", rank === 0 ? value(63, 0) : null)], () => block(63, 0)),
    "fixed allreduce": () =>
      Buffer.alloc(63 * MIB, size).equals(call("allreduce", Buffer.alloc(63 * MIB, 1))),
    "long bcast": () => block(300, 0).equals(call("bcast", rank === 0 ? block(300, 0) : null)),
    messages() {
      const sent = mpi.isend(value(150, rank), next);
      const got = mpi.irecv(previous).wait();
      sent.wait();
      return hold([got], () => block(150, previous));
    },
    neighborAllgather: () =>
      hold(grid.neighborAllgather(value(72, rank)), (side) => block(72, [previous, next][side])),
  };
  const wrong = Object.keys(checks).filter((name) => calls.test(name) && !checks[name]());
  return { wrong, heldGiB: held.reduce((sum, array) => sum + array.length, 0) / 2 ** 30 };
}

describe.each([
  [1, "nic", "i", /./],
  [2, "nic", "", /./],
  [2, "host", "i", /^(?!messages|neighbor)/],
  [1, "host", "", /^(?!messages|neighbor)/],
])("4 ranks on %i nodes, on %s, with the prefix '%s'", (nodes, offload, prefix, calls) => {
  // A world that has run a job must zero what mpi.alloc takes, which would cost all that RAM.
  const world = useWorld({ ranks: 4, nodes });

  test("every call has the right result", { timeout: 120_000 }, async () => {
    const results = await world.run(onFullNode, { calls, prefix }, { offload });
    expect(results.flatMap(({ wrong }) => wrong)).toEqual([]);
    expect(results.reduce((sum, { heldGiB }) => sum + heldGiB, 0)).toBeGreaterThan(3.6 * nodes);
  });
});

describe("a broadcast that runs ahead of an absent rank", () => {
  const world = useWorld({ ranks: 4, nodes: 2 });

  test("waits for it, and does not use up the reserve", { timeout: 120_000 }, async () => {
    const run = world.run(
      onFullNode,
      { calls: /long bcast/, prefix: "", absent: 3 },
      { offload: "nic" },
    );
    await expect(run).rejects.toMatchObject({ code: "ERR_MPI_DEADLOCK" });
  });
});
