import { expect, test } from "vitest";
import { useWorld } from "../../support/worlds.js";

const pair = useWorld({ ranks: 2, nodes: 1 });
const trio = useWorld({ ranks: 3, nodes: 2 });

test.for([pair, trio])(
  "100,000 rounds of split and free leak nothing on $nodes nodes",
  async (world) => {
    const growth = await world.run(({ mpi }) => {
      const v8 = process.getBuiltinModule("node:v8");
      v8.setFlagsFromString("--expose-gc");
      const collectGarbage = process.getBuiltinModule("node:vm").runInNewContext("gc");
      const usageAfter = (rounds) => {
        for (let round = 0; round < rounds; round++) mpi.split(0, -mpi.rank).free();
        collectGarbage();
        try {
          return mpi.alloc(Uint8Array, 2 ** 40);
        } catch ({ message }) {
          const free = Number(/has ([\d,]+) bytes/.exec(message)[1].replaceAll(",", ""));
          return { node: -free, heap: v8.getHeapStatistics().used_heap_size };
        }
      };
      const before = usageAfter(2_000);
      const after = usageAfter(100_000);
      return [after.node - before.node, after.heap - before.heap];
    });
    // The smallest leak would be 64 bytes of node memory a round, or 16 of the heap.
    for (const bytes of growth.flat()) expect(bytes).toBeLessThan(1_000_000);
  },
);
