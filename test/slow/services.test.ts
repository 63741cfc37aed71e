// Services in applications of their own, whose memory, threads and output are theirs alone.
import { join } from "node:path";
import { transformSync } from "esbuild";
import { expect, test } from "vitest";
import { MODULE } from "../semantics/services/support.js";
import { folderWith, nicmpi, runWithNode } from "../support/command.js";

const PRELUDE = `
import { readdirSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { createWorld, startService } from "nicmpi";
const MODULE = ${JSON.stringify(MODULE)};
setFlagsFromString("--expose-gc");
const gc = runInNewContext("gc");
`;

async function outputOf(source, expectedStderr = "") {
  const { code } = transformSync(PRELUDE + source, { target: "node20", format: "esm" });
  const { status, stdout, stderr } = await runWithNode(code);
  expect({ status, stderr }).toEqual({ status: 0, stderr: expectedStderr });
  return JSON.parse(stdout);
}

test.runIf(process.platform === "linux")(
  "10,000 mixed calls leave memory, threads and descriptors flat",
  { timeout: 120_000 },
  async () => {
    const { before, after, outcomes, restarts } = await outputOf(`
      await using service = await startService(MODULE, { ranks: 2, graceSeconds: 60 });
      const payload = new Float64Array(4096);
      const outcomes = {};
      function call(i) {
        const controller = new AbortController();
        const { signal } = controller;
        if (i % 2500 === 500) return service.call("mixed", ["deadlock", payload]);
        if (i % 20 === 1) return service.call("mixed", ["throw", payload]);
        if (i % 20 === 2) return service.call("mixed", ["wait", payload], { timeout: 0.001 });
        if (i % 20 === 3)
          return service.call("mixed", ["wait", payload], { signal, onMessage: () => controller.abort() });
        return service.call("mixed", ["return", payload], { signal, timeout: 60, onMessage() {} });
      }
      async function usageAfter(from, to) {
        for (let i = from; i < to; i++) {
          const outcome = await call(i).then(() => "returned", (error) => error.code);
          outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
        }
        await service.call("perform", ["() => gc()"]);
        gc();
        const [threads, descriptors] = ["task", "fd"].map((name) => readdirSync("/proc/self/" + name).length);
        return { ...process.memoryUsage(), threads, descriptors };
      }
      const before = await usageAfter(0, 2500);
      const after = await usageAfter(2500, 10_000);
      console.log(JSON.stringify({ before, after, outcomes, restarts: service.restarts }));
    `);
    expect(outcomes).toEqual({
      returned: 8496,
      ERR_MPI_RANK_FAILED: 500,
      ERR_MPI_TIMEOUT: 500,
      ERR_MPI_ABORTED: 500,
      ERR_MPI_DEADLOCK: 4,
    });
    expect(restarts).toBe(4);
    expect([after.threads, after.descriptors]).toEqual([before.threads, before.descriptors]);
    // Keeping one payload of each call would cost 245 MB, and 200 bytes of each 1.5 MB of heap.
    expect(after.heapUsed - before.heapUsed).toBeLessThan(1.5e6);
    expect(after.rss - before.rss).toBeLessThan(80e6);
  },
);

test("a map of a million items leaves the heap flat", async () => {
  const [early, late] = await outputOf(`
    await using service = await startService(MODULE, { ranks: 2 });
    const heaps = [];
    let count = 0;
    for await (const _ of service.map("square", (function* () { for (let i = 0; i < 1e6; i++) yield i; })()))
      if (++count === 1e5 || count === 1e6) heaps.push((gc(), process.memoryUsage().heapUsed));
    console.log(JSON.stringify(heaps));
  `);
  expect(late - early).toBeLessThan(1e6);
});

test("a built module is served, and `await using` closes a service and a world", async () => {
  const cwd = folderWith({
    "model.ts": 'import { mpi } from "nicmpi"; export const sum = (n: number) => mpi.allreduce(n);',
  });
  expect(await nicmpi(["build", "model.ts", "-o", "model.mjs"], { cwd })).toMatchObject({
    status: 0,
  });
  const seen = await outputOf(`
    const seen = [];
    let late;
    {
      await using service = await startService(${JSON.stringify(join(cwd, "model.mjs"))}, { ranks: 2 });
      await using world = await createWorld({ ranks: 1 });
      seen.push(await service.call("sum", [2]));
      late = [() => service.call("sum", [2]), () => world.run(() => 1)];
    }
    for (const use of late) seen.push(await use().catch((error) => error.message));
    console.log(JSON.stringify(seen));
  `);
  expect(seen).toEqual([[4, 4], "the service has been closed", "the world has been closed"]);
});

test("a failure between calls gets a warning, and the next call loads the module again", async () => {
  const seen = await outputOf(
    `
    await using service = await startService(MODULE, { ranks: 1 });
    await service.call("count");
    await service.call("perform", ["() => void setTimeout(() => { throw new Error('late'); })"]);
    while (service.restarts === 0) await delay(5);
    console.log(JSON.stringify([await service.call("count"), service.restarts]));
  `,
    "nicmpi: warning: the service failed between calls, and has lost its state: rank 0 failed: Error: late\n",
  );
  expect(seen).toEqual([[1], 1]);
});
