import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { createWorld, MpiError, run } from "../../dist/index.js";
import { folderWith, program, runWithNode } from "../support/command.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const sum = program("export default (n: number): number => mpi.allreduce(n + mpi.rank);");
const folder = folderWith({
  "sum.ts": sum,
  "count.ts": "let jobs = 0; export default (label) => `${label}${++jobs}`;",
  "script.ts": program("mpi.barrier();"),
  "parent-port.ts": program(
    'import { parentPort, workerData } from "node:worker_threads";',
    "let jobs = 0;",
    "export default () => {",
    '  for (const message of [null, "text", { kind: "all finished" }, { kind: "failed" }]) parentPort.postMessage(message);',
    '  parentPort.removeAllListeners().on("message", () => process.exit(3)).ref();',
    "  if (++jobs === 2) parentPort.close();",
    "  return [mpi.allreduce(jobs), workerData];",
    "};",
  ),
  "broken.ts": "const x = ;",
  "throws.ts": program(
    'if (mpi.rank === 1) throw Object.assign(new RangeError("far", { cause: 5 }), { code: "E_FAR" });',
  ),
});
const file = (name) => join(folder, name);

describe("run", () => {
  test("gives each rank's result", async () => {
    expect(await run(pathToFileURL(file("sum.ts")), { ranks: 3, data: 10 })).toEqual([33, 33, 33]);
  });

  test("rejects with the rank and its error", async () => {
    const error = await run(file("throws.ts"), { ranks: 2 }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(MpiError);
    expect(error).toMatchObject({ code: "ERR_MPI_RANK_FAILED", rank: 1 });
    expect(error.cause).toBeInstanceOf(RangeError);
    expect(error.cause).toMatchObject({ message: "far", code: "E_FAR", cause: 5 });
    expect(error.cause.stack).toContain("throws.ts:1:");
  });

  test("can be cancelled while its threads start", SLOW, async () => {
    const stopper = new AbortController();
    const job = run(file("sum.ts"), { ranks: 1024, signal: stopper.signal });
    setImmediate(() => stopper.abort("enough"));
    await expect(job).rejects.toMatchObject({ code: "ERR_MPI_ABORTED", cause: "enough" });
  });

  test.each([
    [{ ranks: 1025 }, /ranks is 1025/],
    [{ rank: 2 }, /no option "rank", only ranks/],
    [{ data: () => 1 }, /data must be a value that can be cloned/],
    [{ signal: true }, /must be an AbortSignal/],
  ])("refuses %o", async (options, message) => {
    await expect(run(file("sum.ts"), options)).rejects.toMatchObject({
      code: "ERR_MPI_ARGUMENT",
      message: expect.stringMatching(message),
    });
  });
});

describe("a world", () => {
  async function worldForTest() {
    const world = await createWorld({ ranks: 2 });
    onTestFinished(() => world.close());
    return world;
  }

  test("runs jobs in order on a module loaded once, and finishes them before it closes", async () => {
    const world = await worldForTest();
    const broken = expect(world.run(file("broken.ts"))).rejects.toThrow(/broken\.ts:1:11/);
    const jobs = ["a", "b"].map((data) => world.run(file("count.ts"), { data }));
    await Promise.all([broken, world.close()]);
    expect((await Promise.all(jobs)).flat()).toEqual(["a1", "a1", "b2", "b2"]);
    await expect(world.run(file("count.ts"))).rejects.toThrow("the world has been closed");
  });

  test.each(['throw new Error("old");', "if (mpi.rank === 0) mpi.bcast(1);"])(
    "sees the correction of %s",
    SLOW,
    async (mistake) => {
      const world = await worldForTest();
      writeFileSync(file("edited.ts"), program(mistake));
      await expect(world.run(file("edited.ts"))).rejects.toBeInstanceOf(MpiError);
      writeFileSync(file("edited.ts"), sum);
      expect(await world.run(file("edited.ts"), { data: 1 })).toEqual([3, 3]);
    },
  );

  test(
    "refuses to run a program with no default export twice, and keeps its state",
    SLOW,
    async () => {
      const world = await worldForTest();
      await world.run(file("count.ts"), { data: "a" });
      await world.run(file("script.ts"));
      await expect(world.run(file("script.ts"))).rejects.toMatchObject({
        code: "ERR_MPI_ARGUMENT",
        message: expect.stringMatching(/script\.ts again: .*default export/),
      });
      expect(await world.run(file("count.ts"), { data: "b" })).toEqual(["b2", "b2"]);
    },
  );

  test("is not disturbed by what a program does with parentPort", SLOW, async () => {
    const world = await worldForTest();
    const results = [1, 2].map(() => world.run(file("parent-port.ts")));
    expect(await Promise.all(results)).toEqual([
      [
        [2, undefined],
        [2, undefined],
      ],
      [
        [4, undefined],
        [4, undefined],
      ],
    ]);
    await expect(world.run(file("throws.ts"))).rejects.toMatchObject({ rank: 1 });
  });

  test("answers a server's concurrent requests", SLOW, async () => {
    const world = await worldForTest();
    const server = createServer(async (request, response) => {
      const [total] = await world.run(file("sum.ts"), { data: Number(request.url.slice(1)) });
      response.end(String(total));
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void server.close());
    await once(server, "listening");
    const ask = async (n) => (await fetch(`http://127.0.0.1:${server.address().port}/${n}`)).text();
    expect(await Promise.all([1, 2, 3].map(ask))).toEqual(["3", "5", "7"]);
  });

  const world = useWorld({ ranks: 2 });
  const size = ({ mpi }) => mpi.allreduce(1);

  /** Resolves once a job is under way, and cannot end until its caller's event loop releases it. */
  async function startHeldJob(options) {
    const words = new Int32Array(new SharedArrayBuffer(8));
    const hold = ({ data }) => {
      Atomics.store(data, 0, 1);
      Atomics.notify(data, 0);
      Atomics.wait(data, 1, 0);
      return "released";
    };
    const job = world.run(hold, words, options);
    await Atomics.waitAsync(words, 0, 0).value;
    const release = () => {
      Atomics.store(words, 1, 1);
      Atomics.notify(words, 1);
    };
    return { job, release };
  }

  test("cancels a queued job without disturbing the one that runs", async () => {
    const { job, release } = await startHeldJob({});
    const stopper = new AbortController();
    const queued = world.run(size, undefined, { signal: stopper.signal });
    setImmediate(() => stopper.abort());
    await expect(queued).rejects.toMatchObject({ code: "ERR_MPI_ABORTED" });
    release();
    expect(await job).toEqual(["released", "released"]);
  });

  test("cancels a running job, and goes on to the next", SLOW, async () => {
    const stopper = new AbortController();
    const { job } = await startHeldJob({ signal: stopper.signal });
    const next = world.run(size);
    stopper.abort("enough");
    await expect(job).rejects.toMatchObject({ code: "ERR_MPI_ABORTED", cause: "enough" });
    expect(await next).toEqual([2, 2]);
  });

  test("starts each job with no messages, and with its node memory back", async () => {
    const litter = ({ mpi }) => {
      if (mpi.rank === 1) {
        const found = mpi.iprobe(1);
        mpi.recv(0, { tag: 1 });
        mpi.send("never received", 1);
        return found;
      }
      const { byteOffset } = mpi.alloc(Uint8Array, 2 ** 24);
      mpi.send("go on", 1, { tag: 1 });
      return byteOffset;
    };
    const [address] = await world.run(litter);
    const [nextAddress, found] = await world.run(litter);
    expect(found).toBeUndefined();
    // The two arrays overlap, so the first was given back.
    expect(Math.abs(nextAddress - address)).toBeLessThan(2 ** 24);
  });

  sampled(test).each(
    [
      ["ERR_MPI_RANK_FAILED", () => process.exit(3), {}],
      ["ERR_MPI_RANK_FAILED", () => () => "a result that cannot be cloned", {}],
      ["ERR_MPI_ABORTED", ({ mpi }) => mpi.abort(), {}],
      ["ERR_MPI_DEADLOCK", ({ mpi }) => mpi.recv(), {}],
      ["ERR_MPI_TIMEOUT", ({ gates }) => gates.wait(), { timeout: 0.05 }],
    ],
    rowsAt(3),
  )("is usable after %s", async (code, body, options) => {
    await expect(world.run(body, undefined, options)).rejects.toMatchObject({ code });
    expect(await world.run(size)).toEqual([2, 2]);
  });

  test("is usable after a rank has called process.exit(0)", SLOW, async () => {
    const results = await world.run(({ mpi }) => mpi.rank || process.exit(0));
    expect(results).toEqual([undefined, 1]);
    expect(await world.run(size)).toEqual([2, 2]);
  });
});

test("a script ends by itself after its jobs, failed ones included", SLOW, async () => {
  const script = [
    'import { createWorld, run } from "nicmpi";',
    "const world = await createWorld({ ranks: 2, timeout: 1000 });",
    'console.log(await world.run("./fail.ts").catch((error) => error.code));',
    'console.log(await world.run("./sum.ts", { data: 1 }));',
    "await world.close();",
    'console.log(await run("./sum.ts", { ranks: 1, data: 7 }));',
  ].join("\n");
  const ending = await runWithNode(script, { "sum.ts": sum, "fail.ts": "throw null;" });
  const stdout = "ERR_MPI_RANK_FAILED\n[ 3, 3 ]\n[ 7 ]\n";
  expect(ending).toEqual({ status: 0, stdout, stderr: "" });
});
