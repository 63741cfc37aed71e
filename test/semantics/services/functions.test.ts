// What `run` and `world.run` share with services: `mpi.emit`, and a function in place of a file.
import { afterAll, expect, test } from "vitest";
import { createWorld, run } from "../../../dist/index.js";
import { SLOW } from "../../support/tiers.js";
import { failureOf } from "./support.js";

let starting;
const use = () => (starting ??= createWorld({ ranks: 2 }));
afterAll(async () => (await starting)?.[Symbol.asyncDispose]());

test("a function runs on every rank, and all that it emits comes before the results", async () => {
  const world = await use();
  const heard = [[], []];
  const results = await world.run(
    async ({ mpi, data }) => {
      const { basename } = await import("node:path");
      for (let i = 0; i < 3; i++) mpi.emit(i);
      return basename(`/a/${mpi.allreduce(data)}`);
    },
    { data: 2, onMessage: (value, rank) => heard[rank].push(value) },
  );
  expect(results).toEqual(["4", "4"]);
  expect(heard).toEqual([
    [0, 1, 2],
    [0, 1, 2],
  ]);
  expect(await world.run(({ mpi }) => (mpi.emit(1), mpi.stopRequested))).toEqual([false, false]);
  await expect(world.run(Math.max)).rejects.toThrow("it is bound or built in");
});

test("a function that uses an outer variable is told why it cannot", SLOW, async () => {
  const outer = 1;
  await expect(run(() => outer, { ranks: 1 })).rejects.toThrow(
    "outer is not defined. The function travels as source",
  );
});

test(
  "what a rank emits before it fails arrives, and a listener's error fails the job",
  SLOW,
  async () => {
    const world = await use();
    const heard = [];
    const fails = ({ mpi }) => mpi.rank === 1 && (mpi.emit("last words"), mpi.abort());
    await failureOf(world.run(fails, { onMessage: (value) => heard.push(value) }));
    expect(heard).toEqual(["last words"]);

    const error = new Error("the listener's");
    const onMessage = () => {
      throw error;
    };
    const floods = ({ mpi }) => {
      for (;;) mpi.emit(0);
    };
    expect(await failureOf(world.run(floods, { onMessage }))).toBe(error);
  },
);

test("gives each rank its own copy of long data, in each run of a job", SLOW, async () => {
  const all = new Float64Array(2 ** 18).fill(1);
  const runs = new Int32Array(new SharedArrayBuffer(4));
  const data = { all, part: all.subarray(2, 4), bytes: Buffer.alloc(2 ** 21, 7), runs };
  const body = ({ mpi, data: { all, part, bytes, runs } }) => {
    part[0] += mpi.rank + 1;
    bytes[0] += mpi.rank;
    mpi.barrier();
    if (mpi.rank === 0 && Atomics.add(runs, 0, 1) === 0) throw new Error("the first run fails");
    return [all[2], part.length, bytes[0], Buffer.isBuffer(bytes)];
  };
  const expected = [0, 1, 2].map((rank) => [rank + 2, 2, 7 + rank, true]);
  expect(await run(body, { ranks: 3, nodes: 2, restarts: 1, data })).toEqual(expected);
  const running = run(body, { ranks: 1, data });
  expect(all[2]++).toBe(1);
  expect(await running).toEqual(expected.slice(0, 1));
  expect(runs[0]).toBe(3);
});

test("says what is wrong with a function that uses one of its file's imports", SLOW, async () => {
  const error = await failureOf(run(() => SLOW, { ranks: 1 }));
  expect(error.message).toContain("self-contained. That is Vitest's name for an import");
});
