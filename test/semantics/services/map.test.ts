import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { startService } from "../../../dist/index.js";
import { SLOW } from "../../support/tiers.js";
import { drain, MODULE, newGates, useService } from "./support.js";

const use = useService({ ranks: 3 });
const upTo = (length) => Array.from({ length }, (_, i) => i);
const SILENT_SOURCE = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };

/** An endless source that counts what has been read, and notes when it is closed. */
function countingSource() {
  const state = { read: 0, isClosed: false };
  function* items() {
    try {
      for (;;) yield state.read++;
    } finally {
      state.isClosed = true;
    }
  }
  return [items(), state];
}

test("gives every result in order, from any kind of source", async () => {
  const { service } = await use();
  const items = upTo(3000);
  async function* slowly() {
    for (const item of items)
      yield item % 500 === 0 ? new Promise((go) => setImmediate(go, item)) : item;
  }
  for (const source of [items, Int32Array.from(items), slowly()])
    expect(await drain(service.map("square", source))).toEqual({ values: items.map((n) => n * n) });
  expect(await drain(service.map("square", []))).toEqual({ values: [] });
});

test("copies each item and each result before the next can change it", async () => {
  const { mapWith } = await use();
  function* reused() {
    const item = new Int32Array(1);
    for (item[0] = 0; item[0] < 300; item[0]++) yield item;
  }
  const { values } = await drain(await mapWith(({ table }, item) => table.fill(item[0]), reused()));
  expect(values.map((table) => table[99])).toEqual(upTo(300));
});

test("gives items to the ranks that are free, and unordered results as they come", async () => {
  const { mapWith } = await use();
  const gates = newGates();
  const body = ({ gate }, item, words) => (item === 0 && gate(words).wait(), item);
  const seen = [];
  for await (const value of await mapWith(body, upTo(1000), [gates], { ordered: false })) {
    if (seen.push(value) === 999) void (Atomics.store(gates, 0, 1), Atomics.notify(gates, 0));
  }
  expect(seen.at(-1)).toBe(0);
  expect(seen.sort((a, b) => a - b)).toEqual(upTo(1000));
});

test("hands back the rest of a batch whose items turn out to be slow", SLOW, async () => {
  const { mapWith } = await use();
  const body = async ({ mpi }, item) => {
    if (item >= 2000) await new Promise((resolve) => setTimeout(resolve, 20));
    return [item, mpi.rank];
  };
  const { values } = await drain(await mapWith(body, upTo(2012)));
  expect(values.map(([item]) => item)).toEqual(upTo(2012));
  expect(new Set(values.slice(2000).map(([, rank]) => rank)).size).toBeGreaterThan(1);
});

test("reads a bounded way ahead, lets a call in meanwhile, and closes its source", async () => {
  const { service } = await use();
  const [items, state] = countingSource();
  let taken = 0;
  for await (const value of service.map("square", items)) {
    expect(state.read - taken++).toBeLessThanOrEqual(3 * 1024);
    if (taken % 2500 === 0) expect(await service.call("sum", [0])).toEqual([3, 3, 3]);
    if (value === 5000 ** 2) break;
  }
  expect(state.isClosed).toBe(true);
});

test("feeds another map of the same service, and does not wait to fill a batch", async () => {
  const { service } = await use();
  const { values } = await drain(service.map("square", service.map("square", upTo(500))));
  expect(values).toEqual(upTo(500).map((n) => n ** 4));

  let answer;
  async function* dialogue() {
    for (let n = 0; n < 20; n++) {
      const answered = new Promise((resolve) => (answer = resolve));
      yield n;
      await answered;
    }
  }
  let count = 0;
  for await (const value of service.map("echo", dialogue())) answer(expect(value).toBe(count++));
  expect(count).toBe(20);
});

test("ends with an error after the results before it, and keeps the state", async () => {
  const { service, mapWith, restartsDuring } = await use();
  function* broken() {
    yield* upTo(700);
    throw new Error("the source's");
  }
  const throws = (_, n) => (n >= 700 ? JSON.parse("{") : n);
  const restarts = await restartsDuring(async () => {
    for (const [results, message] of [
      [await mapWith(throws, upTo(2000)), /^rank \d failed: SyntaxError/],
      [service.map("echo", broken()), /^the source's$/],
      [service.map("echo", [...upTo(700), Symbol(), 1]), /^item 700 must be a value that can be/],
    ]) {
      const { values, error } = await drain(results);
      expect(error.message).toMatch(message);
      expect(values).toEqual(upTo(700));
    }
  });
  expect(restarts).toBe(0);
});

test("refuses collectives and bad arguments, and keeps the state", async () => {
  const { service, mapWith, restartsDuring } = await use();
  const bodies = {
    allreduce: ({ mpi }) => mpi.allreduce(1),
    ibarrier: ({ mpi }) => mpi.ibarrier(),
    split: ({ mpi }) => mpi.split(0),
    exchange: ({ mpi }) => mpi.exchange(new Map()),
  };
  const restarts = await restartsDuring(async () => {
    for (const [name, body] of Object.entries(bodies)) {
      const { error } = await drain(await mapWith(body, [1]));
      expect(error.cause.code).toBe("ERR_MPI_ARGUMENT");
      expect(error.message).toMatch(new RegExp(`${name} on rank 0: .* may not call collectives`));
    }
  });
  expect(restarts).toBe(0);
  expect(() => service.map("square", 5)).toThrow("items is 5, but must be an iterable");
  expect(() => service.map("cube", [])).toThrow('no function "cube"');
  expect(() => service.map("square", [], { ordered: 0 })).toThrow("ordered is 0");
  expect(() => service.map("square", [], { transfer: [] })).toThrow('no option "transfer"');
});

test("stops at its signal or its timeout", async () => {
  const { service, mapWith, restartsDuring } = await use();
  const restarts = await restartsDuring(async () => {
    const controller = new AbortController();
    const options = {
      signal: controller.signal,
      onMessage: () => controller.abort("why"),
      graceSeconds: 10,
    };
    const [items, state] = countingSource();
    const body = ({ mpi, untilStopped }) => (mpi.emit(0), untilStopped());
    const { error } = await drain(await mapWith(body, items, [], options));
    expect(error).toMatchObject({ code: "ERR_MPI_ABORTED", cause: "why" });
    expect(state.isClosed).toBe(true);
    expect((await drain(service.map("echo", [1], options))).error.code).toBe("ERR_MPI_ABORTED");

    const silent = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => undefined) }) };
    const timedOut = await drain(service.map("echo", silent, { timeout: 0.01 }));
    expect(timedOut.error.code).toBe("ERR_MPI_TIMEOUT");
  });
  expect(restarts).toBe(0);
});

test.each([
  ["exits", (_, n) => (n === 1500 ? process.exit(3) : n), /exited with status 3/],
  ["aborts", ({ mpi }, n) => (n === 1500 ? mpi.abort(4) : n), /aborted the job/],
  [
    "crashes",
    (_, n) => (n === 1500 ? new Promise(() => setImmediate(() => JSON.parse("{"))) : n),
    /SyntaxError/,
  ],
])("a rank that %s loses no earlier result", SLOW, async (_, body, message) => {
  const { mapWith, restartsDuring } = await use();
  const restarts = await restartsDuring(async () => {
    const { values, error } = await drain(
      await mapWith(body, upTo(5000), [], { graceSeconds: 30 }),
    );
    expect(error.message).toMatch(message);
    expect(values).toEqual(upTo(1500));
  });
  expect(restarts).toBe(1);
});

test("an item that waits for a message is reported as a deadlock", SLOW, async () => {
  const { mapWith } = await use();
  const body = ({ mpi }, n) => (n === 0 ? mpi.recv((mpi.rank + 1) % 3) : n);
  const { values, error } = await drain(await mapWith(body, upTo(100), [], { ordered: false }));
  expect(error.code).toBe("ERR_MPI_DEADLOCK");
  expect(values).toHaveLength(99);
});

test("keeps apart the objects, arrays and shared memory of a batch's items", async () => {
  const { mapWith } = await use();
  const [common, shared] = [{ name: "common" }, newGates()];
  const kinds = [
    (n) => ({ n, [`key${n % 7}`]: common, again: common }),
    (n) => [n, null, Float64Array.of(n), Buffer.from([n])],
    (n) => ({ shared: shared.subarray(n % 16), long: new Int32Array(5000).fill(n).subarray(n) }),
    (n) => (n % 8 === 3 ? null : `${n}`),
    (n) => JSON.parse(`{"__proto__": ${n}}`),
  ];
  const items = upTo(200).map((n) => kinds[n % kinds.length](n));
  const { values } = await drain(await mapWith((_, item) => item, items));
  expect(isDeepStrictEqual(values, items)).toBe(true);
  const copies = values.filter((value) => value?.again);
  expect(copies.every((value) => value.again === value[`key${value.n % 7}`])).toBe(true);
  expect(new Set(copies.map(({ again }) => again)).size).toBe(copies.length);
});

test("refuses an iterator whose next() gives no object", async () => {
  const { service } = await use();
  const { error } = await drain(
    service.map("square", { [Symbol.iterator]: () => ({ next: () => 3 }) }),
  );
  expect(error.message).toBe("items.next() is 3, but must be an object, { value, done }");
});

test("can be left while it waits for an item", async () => {
  const { service } = await use();
  const returned = service.map("square", SILENT_SOURCE);
  const steps = await Promise.all([returned.next(), returned.return()]);
  expect(steps.map(({ done }) => done)).toEqual([true, true]);
  const thrown = service.map("square", SILENT_SOURCE);
  const waiting = thrown.next();
  await expect(thrown.throw(new Error("enough"))).rejects.toThrow("enough");
  expect((await waiting).done).toBe(true);
});

test("gives way to a call, though it is endless and never waits", SLOW, async () => {
  const { service, mapWith } = await use();
  const results = await mapWith(() => new Promise((go) => setTimeout(go, 2)), countingSource()[0]);
  await results.next();
  const draining = drain(results);
  expect(await service.call("square", [3])).toEqual([9, 9, 9]);
  await results.return();
  expect((await draining).error).toBeUndefined();
});

test("its signal still ends an item that runs on after the loop has ended", SLOW, async () => {
  const { service, mapWith, restartsDuring } = await use();
  const controller = new AbortController();
  const body = ({ gate }, item, words) => (item === 0 ? gate(words).wait() : item);
  const options = { signal: controller.signal, graceSeconds: 0, ordered: false };
  const restarts = await restartsDuring(async () => {
    const results = await mapWith(body, [0, 1], [newGates()], options);
    expect((await results.next()).value).toBe(1);
    await results.return();
    controller.abort();
    expect(await service.call("square", [3])).toEqual([9, 9, 9]);
  });
  expect(restarts).toBe(1);
});

test("fails if it is first read after the service has closed", SLOW, async () => {
  const service = await startService(MODULE, { ranks: 1 });
  const results = service.map("square", SILENT_SOURCE);
  await service.close();
  expect((await drain(results)).error.code).toBe("ERR_MPI_ABORTED");
});
