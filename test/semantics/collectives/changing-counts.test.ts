// Calls that differ only in their counts share a request, which must keep nothing of the last.
import { describe, test } from "vitest";
import { useWorld } from "../../support/worlds.js";

describe.each([1, 2])("on %i nodes", (nodes) => {
  const world = useWorld({ ranks: 2, nodes });

  test.each(["host", "nic"])("each call's counts are read and checked: %s", (offload) =>
    world.run(
      ({ mpi, assert, data: options }) => {
        const data = Int32Array.of(1, 2, 3, 4);
        const results = [];
        const cuts = [1, 4, 0, 2, 1];
        for (const cut of cuts) {
          const counts = [cut, 4 - cut];
          const requests = [
            mpi.ialltoallv(data, counts, options),
            mpi.iscatterv(data, counts, 0, options),
          ];
          results.push([
            mpi.alltoallv(data, counts, options),
            mpi.scatterv(data, counts, 0, options),
            ...mpi.waitAll(requests),
          ]);
          assert.throws(() => mpi.alltoallv(data, [cut, 5], options), /must add up/);
          mpi.alltoallv(data, counts, options);
        }
        const expected = cuts.map((cut) => {
          const mine = mpi.rank === 0 ? data.slice(0, cut) : data.slice(cut);
          const both = {
            data: Int32Array.of(...mine, ...mine),
            counts: [mine.length, mine.length],
          };
          return [both, mine, both, mine];
        });
        assert.deepEqual(results, expected);
      },
      { offload },
    ),
  );
});
