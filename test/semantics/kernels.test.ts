import { execSync, spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { CLANG_COMMAND } from "../../src/kernels/prepare.js";
import { folderWith, nicmpi, program, ROOT } from "../support/command.js";
import { SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 3, nodes: 2 });
const FIXTURES = join(ROOT, "test/fixtures/kernels");

/** Gives the message with which rank 0 is refused the file. */
async function refusalOf(file) {
  const [message] = await world.run(
    ({ mpi, data }) =>
      mpi.rank === 0 && mpi.loadKernels(data).then(String, (e) => `${e.code} ${e.message}`),
    file,
  );
  expect(message).toMatch(/^ERR_MPI_ARGUMENT loadKernels on rank 0: /);
  return message;
}

/** Calls one kernel on rank 1, in a way that cannot hide a trap from the job. */
function callAndCatch(file, name, ...args) {
  return world.run(
    async ({ mpi, codeOf, data: { file, name, args } }) => {
      const kernels = await mpi.loadKernels(file);
      if (mpi.rank === 1) codeOf(() => kernels[name](...args));
      mpi.barrier();
    },
    { file, name, args },
  );
}

test("mpi.memory is the memory in which mpi.alloc's arrays lie", async () => {
  await world.run(({ mpi, assert }) => {
    const array = mpi.alloc(Int32Array, 4).fill(7);
    assert(mpi.memory instanceof WebAssembly.Memory);
    assert.deepEqual(new Int32Array(mpi.memory.buffer, array.byteOffset, 4), array);
  });
});

test("what is not a module's file is refused", async () => {
  const folder = folderWith({ "text.wasm": "(module)", "cut.wasm": "\0asm\x01\0\0\0\x01\x20" });
  expect(await refusalOf(join(folder, "absent.as.ts"))).toMatch(/there is no such file/);
  expect(await refusalOf(folder)).toMatch(/not a regular file/);
  expect(await refusalOf(join(folder, "text.wasm"))).toMatch(/not a WebAssembly binary/);
  expect(await refusalOf(join(folder, "cut.wasm"))).toMatch(/it is damaged/);
  expect(await refusalOf(7)).toMatch(/the file is 7, but must be a path or a file: URL/);
});

describe("AssemblyScript", SLOW, () => {
  const file = join(FIXTURES, "sample.as.ts");

  test("kernels work in place on arrays and subarrays", async () => {
    await world.run(async ({ mpi, assert, data }) => {
      const kernels = await mpi.loadKernels(data);
      const [keys, counts] = [mpi.alloc(Int32Array, 5), mpi.alloc(Int32Array, 4)];
      keys.set([0, 3, 1, 3, 3]);
      kernels.countKeys(keys.subarray(1), 4, counts);
      assert.deepEqual([...counts], [0, 1, 0, 3]);
      const shared = mpi.allocShared(Int32Array, 8);
      kernels.countKeys(keys, 1, shared.subarray(mpi.rank));
      mpi.barrier();
      for (const rank of mpi.split(mpi.node).worldRanks) assert.equal(shared[rank], 1);
      kernels.clear(keys, 2, 4);
      assert.deepEqual([...keys], [0, 3, 0, 0, 3]);
      const x = mpi.alloc(Float64Array, 4);
      x.set([2, 3, 4, 5]);
      kernels.scaleByFirst(x, 4);
      assert.deepEqual([...x], [4, 6, 8, 10]);
      assert.equal(kernels.divide(2n ** 60n, 4n), 2n ** 58n);
      assert.equal(new Set(mpi.allgather(kernels.draw())).size, mpi.size);
    }, file);
  });

  test("each instance has static data of its own, also above 2 GiB", async () => {
    await world.run(async ({ mpi, assert, data }) => {
      const low = await mpi.loadKernels(data);
      if (mpi.rank === 0) mpi.alloc(Uint8Array, 2 ** 31);
      mpi.barrier();
      const array = mpi.alloc(Int32Array, 2 ** 20);
      const high = await mpi.loadKernels(data);
      if (mpi.rank === 0) assert(array.byteOffset > 2 ** 31);
      assert.equal(high.addressOf(array), array.byteOffset);
      for (const kernels of [low, high]) {
        kernels.addToTotal(mpi.rank);
        mpi.barrier();
        assert.equal(kernels.addToTotal(10), 10 + mpi.rank);
        assert.equal(kernels.squareOfPrime(3), 49);
        assert(Math.abs(kernels.commonLog(1000) - 3) < 1e-15);
      }
    }, file);
  });

  test("a result is cached on disk until an imported file changes", async () => {
    const cwd = folderWith({
      "main.mjs": program('console.log((await mpi.loadKernels("k.as.ts")).f());'),
      "k.as.ts": 'export { f } from "./f.as.js";',
      "f.as.ts": "export function f(): i32 { return 1; }",
    });
    const env = { XDG_CACHE_HOME: join(cwd, "cache"), NODE_DISABLE_COMPILE_CACHE: undefined };
    const output = async () => (await nicmpi(["-n", "2", "main.mjs"], { cwd, env })).stdout;
    expect(await output()).toBe("1\n1\n");
    // The nearest compiler is the one that is used, and this one has no code.
    mkdirSync(join(cwd, "node_modules/assemblyscript"), { recursive: true });
    writeFileSync(join(cwd, "node_modules/assemblyscript/package.json"), "{}");
    expect(await output()).toBe("1\n1\n");
    rmSync(join(cwd, "node_modules"), { recursive: true });
    writeFileSync(join(cwd, "f.as.ts"), "export function f(): i32 { return 2; }");
    expect(await output()).toBe("2\n2\n");
  });

  test("bad arguments are refused before the kernel runs", async () => {
    await world.run(async ({ mpi, assert, data }) => {
      const { countKeys, commonLog, divide } = await mpi.loadKernels(data);
      const [good, released] = [mpi.alloc(Int32Array, 4), mpi.alloc(Int32Array, 4)];
      mpi.release(released);
      const refuses = (call, message) => assert.throws(call, { code: "ERR_MPI_ARGUMENT", message });
      refuses(() => countKeys(new Int32Array(4), 4, good), /countKeys.*1 is an ordinary.*alloc/);
      refuses(() => countKeys(released.subarray(1), 3, good), /argument 1 .* was released/);
      refuses(() => countKeys([0], 1, good), /argument 1 is \[ 0 \]/);
      refuses(() => countKeys(good, 1.5, good), /argument 2 is 1.5, but must be a 32-bit integer/);
      refuses(() => countKeys(good, 4), /takes 3 arguments, but was given 2/);
      refuses(() => commonLog(good), /must be a number/);
      refuses(() => divide(1, 1), /must be a bigint/);
      assert.deepEqual([...good], [0, 0, 0, 0]);
    }, file);
  });

  test("kernels that a job has loaded end with it", async () => {
    await world.run(async ({ mpi, data }) => {
      globalThis.stale = await mpi.loadKernels(data);
    }, file);
    await world.run(({ assert }) => {
      assert.throws(() => globalThis.stale.addToTotal(1), /loaded in an earlier job/);
    });
  });

  test("a trap fails the job with the kernel's name", async () => {
    await expect(callAndCatch(file, "checkPositive", 0)).rejects.toMatchObject({
      code: "ERR_MPI_RANK_FAILED",
      rank: 1,
      message: expect.stringMatching(
        /kernel checkPositive of sample.as.ts trapped: x must be positive \(sample.as.ts:\d+\)/,
      ),
    });
  });

  test.each([
    ["export function make(): i32 { return new Int32Array(4)[0]; }", /allocates memory.*`new`/],
    [
      "export function f(a: Int32Array, i: i32 = 0): i32 { return a[i]; }",
      /f .* Int32Array, .*I32Array/,
    ],
    [
      'export function f(): void { console.log("a"); }',
      /calls console.log, but a kernel cannot print/,
    ],
    ["export function f(): i32 { return missing; }", /does not compile:[^]*missing[^]*bad.as.ts/],
  ])("%s is refused", async (source, message) => {
    const folder = folderWith({ "bad.as.ts": source });
    expect(await refusalOf(join(folder, "bad.as.ts"))).toMatch(message);
  });
});

const hasClang = process.env.CI || spawnSync("clang", ["--version"]).status === 0;

describe.runIf(hasClang)("C", SLOW, () => {
  function build(command = CLANG_COMMAND, source = undefined) {
    const folder = folderWith();
    if (source === undefined) copyFileSync(join(FIXTURES, "sample.c"), join(folder, "kernels.c"));
    else writeFileSync(join(folder, "kernels.c"), source);
    execSync(command, { cwd: folder });
    return join(folder, "kernels.wasm");
  }

  test("the manual gives the command that errors give", () => {
    const page = readFileSync(join(ROOT, "docs/kernels.md"), "utf8");
    expect(page.replace(/ \\\n +/g, " ")).toContain(CLANG_COMMAND);
  });

  test("each rank has its own static data and stack, with pointers and SIMD", async () => {
    await world.run(async ({ mpi, assert, data }) => {
      const kernels = await mpi.loadKernels(data);
      kernels.addToTotal(mpi.rank);
      mpi.barrier();
      assert.equal(kernels.addToTotal(10), 10 + mpi.rank);
      assert.deepEqual(
        [0, 1].map((i) => kernels.applyToChosen(i)),
        [-5, 10],
      );
      assert.equal(kernels.exponential(1), Math.exp(1));
      const [x, y] = [mpi.alloc(Float64Array, 4).fill(2), mpi.alloc(Float64Array, 4).fill(1)];
      kernels.axpy(3, x, y, 4);
      assert.deepEqual([...y], [7, 7, 7, 7]);
      assert.equal(kernels.recurse(200), 20100);
      assert.equal(kernels.fillStack(200_000), 199_999);

      const node = mpi.split(mpi.node);
      const arrivals = node.bcast(mpi.alloc(Int32Array, 1).byteOffset);
      assert.equal(kernels.holdOnStack(mpi.rank, arrivals, node.size), mpi.rank);
    }, build());
  });

  test.each([
    ["recurse", 300],
    ["fillStack", 300_000],
  ])("%s(%i) overflows the stack, and traps", async (name, size) => {
    await expect(callAndCatch(build(), name, size)).rejects.toThrow(
      `kernel ${name} of kernels.wasm trapped: it overflowed its stack of 1 MiB`,
    );
  });

  test.each([
    ["the documented command", CLANG_COMMAND],
    ["no names", `${CLANG_COMMAND} -O0 -Wl,--strip-all`],
    ["imported symbols", CLANG_COMMAND.replace(",-Bsymbolic", "")],
  ])("static pointers to exported symbols point into the instance, with %s", async (_, command) => {
    const source = `int x = 5, *p = &x;
      int twice(int n) { return 2 * n; }
      int thrice(int n) { return 3 * n; }
      int (*operations[])(int) = {twice, thrice};
      __attribute__((constructor)) static void raise(void) { ++*(volatile int *)&x; }
      int pointsToX(void) { return p == &x; }
      int apply(int i) { return operations[i](*p); }`;
    const results = await world.run(
      async ({ mpi, data }) => {
        const { pointsToX, apply } = await mpi.loadKernels(data);
        return [pointsToX(), apply(0), apply(1)];
      },
      build(command, source),
    );
    expect(results).toEqual(Array(3).fill([1, 12, 18]));
  });

  test("the functions that clang calls of its own accord are there", async () => {
    const source = `double pow(double, double);
      double real(double x) { return pow(2, x); }
      double whole(int n) { return pow(2, n); }
      double power(double x, int n) { return pow(x, n); }
      long long squares(long long n) {
        long long sum = 0;
        for (long long i = 0; i < n; i++) sum += i * i;
        return sum;
      }
      long long high(long long a, long long b) { return (__int128)a * b >> 64; }`;
    await world.run(
      async ({ mpi, assert, data }) => {
        const { real, whole, power, squares, high } = await mpi.loadKernels(data);
        assert.deepEqual(
          [real(3), whole(-1074), whole(5000), power(3, 4)],
          [8, 5e-324, Infinity, 81],
        );
        assert.equal(squares(1001n), 333_833_500n);
        assert.equal(high(-(2n ** 62n), 2n ** 40n), -(2n ** 38n));
      },
      build(`${CLANG_COMMAND} -ffast-math`, source),
    );
  });

  const FIXED = "clang --target=wasm32 -O2 -nostdlib -matomics -mbulk-memory -Wl,--no-entry";
  const fixed = (flags) => `${FIXED},--export=f${flags} -o kernels.wasm kernels.c`;
  const SHARED = ",--import-memory,--shared-memory";
  const wasmOpt = join(ROOT, "node_modules/.bin/wasm-opt");
  const optimized = `${fixed(`${SHARED} -O0`)} && "${wasmOpt}" -O2 kernels.wasm -o kernels.wasm`;
  const stripped = `${optimized.replace(SHARED, `${SHARED},--strip-all`)} --enable-threads`;
  const withRedZone = CLANG_COMMAND.replace("-Xclang -disable-red-zone", "");

  test("a module may keep a fixed frame in the red zone", async () => {
    const results = await world.run(
      async ({ mpi, data }) => (await mpi.loadKernels(data)).f(mpi.rank),
      build(`${withRedZone} -O0`, "int f(int n) { int a[4] = {9}; return a[0] - n; }"),
    );
    expect(results).toEqual([9, 8, 7]);
  });

  test("a module that keeps nothing in memory need not be position-independent", async () => {
    const results = await world.run(
      async ({ mpi, data }) => (await mpi.loadKernels(data)).f(mpi.alloc(Int32Array, 1).fill(4)),
      build(fixed(SHARED), "int f(int *x) { return 2 * *x; }"),
    );
    expect(results).toEqual([8, 8, 8]);
  });

  test.each([
    [/static data at a fixed address/, fixed(SHARED), "int x = 1; int f() { return ++x; }"],
    [/at a fixed address/, fixed(SHARED), "int x; int f() { return ++x; }"],
    [/a stack at a fixed/, fixed(`${SHARED} -O0`), "int f() { volatile int x = 1; return x; }"],
    [/a stack at a fixed/, optimized, "int f() { volatile int x = 1; return x; }"],
    [/a stack at a fixed/, stripped, "int f() { volatile int x = 1; return x; }"],
    [/variable-length array/, withRedZone, undefined],
    [/variable-length array/, `${withRedZone} -O0`, undefined],
    [/must import a shared memory/, fixed(""), "int f() { return 1; }"],
    [/must import a shared memory/, fixed(",--import-memory"), "int f() { return 1; }"],
    [/imports env.puts/, CLANG_COMMAND, 'int puts(const char*); int f() { return puts("a"); }'],
    [/export __wasm_call_ctors/, CLANG_COMMAND.replace(/-Wl,--export\S+/, ""), undefined],
  ])("a module is refused, with how to build it: %s", async (problem, command, source) => {
    const message = await refusalOf(build(command, source));
    expect(message).toMatch(problem);
    expect(message).toContain(CLANG_COMMAND);
  });

  test("thread-local variables are refused, unless the command has made them static", async () => {
    const source = "_Thread_local int x = 4; int f() { return ++x; }";
    const results = await world.run(
      async ({ mpi, data }) => (await mpi.loadKernels(data)).f(),
      build(CLANG_COMMAND, source),
    );
    expect(results).toEqual([5, 5, 5]);
    for (const flags of ["-O0", "-O0 -Wl,--strip-all"]) {
      const file = build(CLANG_COMMAND.replace("-D_Thread_local=", flags), source);
      expect(await refusalOf(file)).toMatch(/thread-local variables. Make them static/);
    }
  });
});
