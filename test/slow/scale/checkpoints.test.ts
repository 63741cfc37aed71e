import { expect, test } from "vitest";
import { killAndRecover } from "../../semantics/checkpoint/support/kills.js";
import { folderWith } from "../../support/command.js";
import { useWorld } from "../../support/worlds.js";

test.each([
  [0, {}],
  [2, { APART: "1" }],
])(
  "rank %i may be killed before any of its calls, with %j",
  { timeout: 900_000 },
  async (rank, env) => {
    const steps = new Set();
    for (let call = 1, from; (from = await killAndRecover(rank, call, env)) !== undefined; call++) {
      steps.add(from);
    }
    expect([...steps].sort()).toEqual([0, 1, 2, 3, 4]);
  },
);

const world = useWorld({ ranks: 1 });

test("one array of more than 4 GiB is saved and restored", { timeout: 900_000 }, async () => {
  const options = { checkpointDir: folderWith() };
  const body = ({ mpi, assert }) => {
    const length = 2 ** 29 + 1001;
    const saved = mpi.restore();
    const array = saved?.array ?? new Float64Array(length);
    assert.equal(array.length, length);
    for (let i = length - 1; i >= 0; i -= 4099) {
      if (saved) assert.equal(array[i], i);
      else array[i] = i;
    }
    if (!saved) mpi.checkpoint({ array });
    return saved !== undefined;
  };
  expect(await world.run(body, undefined, options)).toEqual([false]);
  expect(await world.run(body, undefined, options)).toEqual([true]);
});
