import { join } from "node:path";
import { expect, test } from "vitest";
import { createWorld } from "../../../dist/index.js";
import { folderWith } from "../../support/command.js";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const five = useWorld({ ranks: 5, nodes: 2 });
const one = useWorld({ ranks: 1, nodes: 1 });
const three = useWorld({ ranks: 3, nodes: 1 });

sampled(test).each(
  [
    ["5 ranks on 2 nodes", five, {}],
    ["1 rank", one, {}],
    ["3 ranks on a node", three, {}],
    ["a lossy fabric", five, { faults: lossy(3) }],
  ],
  rowsAt(0),
)("a node's ranks share one zeroed array, on %s", async (_, world, options) => {
  const body = ({ mpi, assert }) => {
    const nodes = mpi.allgather(mpi.node);
    // The second communicator's ranks alternate between the nodes, and the third has only some.
    for (const comm of [mpi, mpi.split(0, mpi.rank % 3), mpi.split(mpi.rank % 2)]) {
      for (const length of [0, 5, 5, 100_000, 100_000]) {
        const array = comm.allocShared(Int32Array, length);
        assert.deepEqual(array, new Int32Array(length));
        comm.barrier();
        for (let at = mpi.rank; at < length; at += mpi.size) array[at] = at + 1;
        comm.barrier();
        const isWritten = (rank) => comm.worldRanks.includes(rank) && nodes[rank] === mpi.node;
        const expected = array.map((_, at) => (isWritten(at % mpi.size) ? at + 1 : 0));
        assert.deepEqual(array, expected);
        mpi.release(array);
      }
    }
    return "agrees";
  };
  expect(await world.run(body, undefined, options)).toEqual(Array(world.ranks).fill("agrees"));
});

test("an array is freed by its last release, or at once if a node has no room", SLOW, async () => {
  const results = await five.run(({ mpi, assert }) => {
    const freeBytes = () => {
      mpi.barrier();
      try {
        return mpi.alloc(Uint8Array, 2 ** 40);
      } catch ({ message }) {
        mpi.barrier();
        return Number(/has ([\d,]+) bytes/.exec(message)[1].replaceAll(",", ""));
      }
    };
    const before = freeBytes();
    const unitsInUse = () => Math.abs(Math.round((before - freeBytes()) / 2 ** 24));
    const seen = [0, 1, 2].flatMap((last) => {
      const array = mpi.allocShared(Uint8Array, 2 ** 24);
      if (mpi.rank !== last) mpi.release(array);
      const held = unitsInUse();
      if (mpi.rank === last) mpi.release(array);
      return [held, unitsInUse()];
    });
    const own = mpi.rank === 4 ? mpi.alloc(Uint8Array, 2 ** 31) : undefined;
    assert.throws(() => mpi.allocShared(Uint8Array, 2 ** 31), {
      code: "ERR_MPI_NO_MEMORY",
      message: new RegExp(`but node ${mpi.nodes - 1} has`),
    });
    if (own) mpi.release(own);
    return [...seen, unitsInUse()];
  });
  const nodes = await five.run(({ mpi }) => mpi.node);
  const heldOn = (node) => [0, 1, 2].flatMap((last) => [Number(nodes[last] === node), 0]);
  expect(results).toEqual(nodes.map((node) => [...heldOn(node), 0]));
});

test("misuse is refused, and a release leaves the array to the other ranks", async () => {
  const results = await five.run(({ mpi, codeOf }) => {
    const array = mpi.allocShared(Float64Array, 1);
    const receive = mpi.self.irecv(0, { into: array });
    const codes = [
      () => mpi.allocShared(Array, 1),
      () => mpi.allocShared(Int8Array, -1),
      () => mpi.release(array),
    ].map(codeOf);
    receive.cancel();
    if (mpi.rank === 0) {
      array[0] = 7;
      mpi.release(array);
      codes.push(...[() => mpi.release(array), () => mpi.send(array, 0)].map(codeOf));
    }
    mpi.allocShared(Float64Array, 1);
    return [new Set(codes), mpi.rank === 0 || array[0] === (mpi.node === 0 ? 7 : 0)];
  });
  expect(results).toEqual(Array(5).fill([new Set(["ERR_MPI_ARGUMENT"]), true]));
});

test.each([
  ["Int8Array", 9],
  ["Uint8Array", 8],
])("a rank that asks for %s(%i) alone fails the job", SLOW, async (...odd) => {
  const job = three.run(({ mpi, data }) => {
    const [name, length] = mpi.rank === 2 ? data : ["Int8Array", 8];
    mpi.allocShared(globalThis[name], length);
  }, odd);
  await expect(job).rejects.toMatchObject({
    code: "ERR_MPI_MISMATCH",
    message: expect.stringContaining(
      `(Int8Array, 8), but rank 2 called allocShared(${odd.join(", ")})`,
    ),
  });
});

test("a deadlock report names allocShared", SLOW, async () => {
  const job = three.run(({ mpi }) => (mpi.rank < 2 ? mpi.allocShared(Int8Array, 1) : mpi.recv()));
  await expect(job).rejects.toThrow(/allocShared\(\) +rank 2/);
});

test("an array from a program's top level lasts for all of a world's jobs", SLOW, async () => {
  const folder = folderWith({
    "main.ts": `import { mpi } from "nicmpi";
      const calls = mpi.allocShared(Int32Array, 1);
      export default () => {
        mpi.allocShared(Int32Array, 1).fill(-1);
        Atomics.add(calls, 0, 1);
        mpi.barrier();
        return calls[0];
      };`,
  });
  const world = await createWorld({ ranks: 2, nodes: 1 });
  try {
    for (const count of [2, 4, 6])
      expect(await world.run(join(folder, "main.ts"))).toEqual([count, count]);
  } finally {
    await world.close();
  }
});
