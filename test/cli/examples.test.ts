// The short examples, run as their opening comments say.
import { once } from "node:events";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { folderWith, linesOf, nicmpi, ROOT, start } from "../support/command.js";
import { SLOW } from "../support/tiers.js";

const run = (command) => nicmpi(command.split(" "));

test("hello.ts greets from every rank, in order", async () => {
  const { stdout, ...rest } = await run("-n 3 --nodes 2 examples/hello.ts");
  expect(rest).toEqual({ status: 0, stderr: "" });
  expect(linesOf(stdout)).toEqual(
    [0, 0, 1].map((node, rank) => `Hello from rank ${rank} of 3, on node ${node}`),
  );
});

test.each([
  ["-n 6 --nodes 2", 203, "3 × 2"],
  ["-n 5", 3, "5 × 1"],
])("matmul.ts is right with %s and n = %i", SLOW, async (flags, n, dims) => {
  const { stdout, ...rest } = await run(`${flags} examples/matmul.ts ${n}`);
  expect(rest).toEqual({ status: 0, stderr: "" });
  expect(stdout).toContain(`on a ${dims} grid`);
  expect(stdout).toContain(`\n${n * n} of ${n * n} entries are right`);
});

test.each([
  ["-n 5 --nodes 2", 1000],
  ["-n 4", 3],
])("sparse-solver.ts converges with %s and %i unknowns", SLOW, async (flags, n) => {
  const { stdout, ...rest } = await run(`${flags} examples/sparse-solver.ts ${n}`);
  expect(rest).toEqual({ status: 0, stderr: "" });
  expect(stdout).toMatch(new RegExp(`^${n} of ${n} unknowns are right`));
});

test.each(["bfs", "matmul", "nic-echo", "sparse-solver", "work-queue"])(
  "%s.ts refuses a bad number",
  SLOW,
  async (name) => {
    const { status, stderr } = await run(`-n 1 examples/${name}.ts ten`);
    expect(status).toBe(2);
    expect(stderr).toMatch(/must be a .*, not "ten"/);
  },
);

test.each([
  ["-n 5 --nodes 2", 20_011],
  ["-n 4", 3],
])("bfs.ts finds every distance with %s and %i vertices", SLOW, async (flags, n) => {
  const distances = new Map([[0, 0]]);
  const levels = [];
  for (const [vertex, distance] of distances) {
    levels[distance] = (levels[distance] ?? 0) + 1;
    for (const next of [(vertex + 1) % n, (3 * vertex) % n])
      if (!distances.has(next)) distances.set(next, distance + 1);
  }
  const stdout = `vertices at each distance from 0: ${levels.join(" ")}\n`;
  expect(await run(`${flags} examples/bfs.ts ${n}`)).toEqual({ status: 0, stderr: "", stdout });
});

test("particles.ts keeps every particle, and gives the same sums on any ranks", SLOW, async () => {
  const outputs = [];
  for (const flags of ["-n 1", "-n 3", "-n 5 --nodes 2"]) {
    const { stdout, ...rest } = await run(`${flags} examples/particles.ts`);
    expect(rest).toEqual({ status: 0, stderr: "" });
    outputs.push(stdout.split("\n"));
  }
  const [alone, ...others] = outputs;
  expect(alone[0]).toMatch(/^100000 particles, with ids that add up to 4999950000 and /);
  expect(alone[1]).toBe("0 moves between ranks");
  for (const [sums, moves] of others) {
    expect(sums).toBe(alone[0]);
    expect(Number.parseInt(moves)).toBeGreaterThan(100_000);
  }
});

test("late-rank.ts adds up its ring", SLOW, async () => {
  const result = await run("-n 3 examples/late-rank.ts");
  expect(result).toEqual({ status: 0, stderr: "", stdout: "the sum is 18\n" });
});

test("work-queue.ts takes each block once", SLOW, async () => {
  const { stdout } = await run("-n 3 --nodes 2 examples/work-queue.ts 100000");
  const [, shares] = stdout.match(/^9592 primes below 100000\n.*: (\d+ \d+ \d+)\n$/);
  expect(shares.split(" ").reduce((sum, blocks) => sum + Number(blocks), 0)).toBe(200);
});

test("nic-echo.ts times both echoes", SLOW, async () => {
  const { stdout, ...rest } = await run("-n 2 --nodes 2 examples/nic-echo.ts 50");
  expect(rest).toEqual({ status: 0, stderr: "" });
  expect(stdout).toMatch(/^host echo: .*\nNIC echo: /);
});

/** Starts the server on a free port, in a project that has the package installed. */
async function startServer() {
  const model = readFileSync(join(ROOT, "examples/server-model.ts"));
  const cwd = folderWith({ "server-model.ts": model });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/nicmpi"));
  buildSync({ entryPoints: [join(ROOT, "examples/server.ts")], outfile: join(cwd, "server.mjs") });
  const server = start(process.execPath, ["server.mjs", "0"], { cwd, env: { NICMPI_CORES: "3" } });
  const [[line]] = await Promise.all([once(server.child.stdout, "data"), server.printed("ranks")]);
  const [origin] = /http:\/\/127\.0\.0\.1:\d+/.exec(line);
  const ask = async (method, path) => {
    const response = await fetch(origin + path, { method });
    return [response.status, ...linesOf(await response.text()).map((text) => JSON.parse(text))];
  };
  return { ...server, origin, ask };
}

test("server.ts streams its training, stops when the client goes, and closes", SLOW, async () => {
  const { ask, origin, printed, child, ended } = await startServer();
  const [status, first, second, last] = await ask("POST", "/train?steps=200");
  expect([status, first.step, second.step, last]).toEqual([200, 100, 200, { trained: second }]);
  expect(second.loss).toBeLessThan(first.loss);
  expect((await ask("GET", "/predict?x=0.5&y=0.9"))[1].probability).toBeGreaterThan(0.9);
  expect((await ask("GET", "/predict?x=0.5&y=0.1"))[1].probability).toBeLessThan(0.1);

  for (const query of ["steps=0", "steps=1.5", "steps=ten", ""])
    expect((await ask("POST", `/train?${query}`))[0]).toBe(400);
  expect((await ask("GET", "/predict?x=1"))[0]).toBe(400);
  expect((await ask("GET", "/train?steps=1"))[0]).toBe(404);

  const endless = await fetch(`${origin}/train?steps=1e15`, { method: "POST" });
  const reader = endless.body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toMatch(/^\{"step":300,/);
  await reader.cancel();
  await printed("Cancelled /train?steps=1e15");
  // The model has kept what it learnt before the client went.
  expect((await ask("POST", "/train?steps=1")).at(-1).trained.step).toBeGreaterThan(300);

  child.kill("SIGTERM");
  expect(await ended).toEqual({
    status: 0,
    stdout: expect.stringMatching(/Closed\n$/),
    stderr: "",
  });
});
