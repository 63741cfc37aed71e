import { expect, test } from "vitest";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 2 });

// This is the store-buffering litmus test, which is the one reordering that x86 can show too.
test("a get never passes the rank's earlier put to the same target", async () => {
  const [first, second] = await world.run(({ mpi }) => {
    const window = mpi.createWindow(Float64Array, 64);
    const [mine, theirs] = [new Float64Array(1), new Float64Array(1)];
    const options = { into: theirs };
    const seen = new Int32Array(200_000);
    mpi.barrier();
    for (let round = 1; round < seen.length; round++) {
      mine[0] = round;
      window.put(mine, 0, 32 * mpi.rank);
      window.get(0, 32 * (1 - mpi.rank), 1, options);
      seen[round] = theirs[0];
    }
    window.free();
    return seen;
  });
  // If one rank's get missed a put of the other's, the get after that put must see the first's.
  const passed = first.filter((seen, round) => second[seen + 1] < round);
  expect(passed.length).toBe(0);
});
