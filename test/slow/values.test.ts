import { expect, test } from "vitest";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 2, nodes: 1 });

test("a value too long to be staged is still sent as it was when isend was called", async () => {
  const [, result] = await world.run(({ mpi }) => {
    if (mpi.rank === 0) {
      const array = new Int32Array(2 ** 24 + 1).fill(3);
      const request = mpi.isend({ array }, 1);
      array.fill(0);
      mpi.barrier();
      return request.wait();
    }
    mpi.barrier();
    const { array } = mpi.recv(0);
    return [array.length, array.includes(0)];
  });
  expect(result).toEqual([2 ** 24 + 1, false]);
});

test("getters that nest without end are refused", async () => {
  const [message] = await world.run(({ mpi }) => {
    const next = { get: () => Object.defineProperty({}, "next", next), enumerable: true };
    try {
      return mpi.rank === 0 && mpi.send(next.get(), 1);
    } catch (error) {
      return error.message;
    }
  });
  expect(message).toMatch(/\(data(\.next){8}…(\.next){8}: it is nested more than 1000000 deep\)/);
});
