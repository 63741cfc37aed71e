// The source lines, peers and collectives that a trace gives to calls.
import { expect, test } from "vitest";
import { run } from "../../../dist/index.js";
import { folderWith, nicmpi, program } from "../../support/command.js";
import { sampled, rowsAt, SLOW } from "../../support/tiers.js";
import { freshPath, readTrace } from "./support.js";

async function traceProgram(flags, files) {
  const cwd = folderWith(files);
  await nicmpi([...flags.split(" "), "--trace", "run.json", Object.keys(files)[0]], { cwd });
  return readTrace(`${cwd}/run.json`);
}

const sitesOf = (spans) => spans.map(({ name, args }) => `${name} ${args.location}`);

sampled(test).each(["main.ts", "main.cts"], rowsAt(0))(
  "the calls of %s have their lines",
  async (main) => {
    const trace = await traceProgram("-n 3 --nodes 2 --algorithm allreduce=nic-pairwise", {
      [main]: program(
        'import { sum } from "./lib/sum.js"; interface Unused {',
        "}",
        "Error.stackTraceLimit = 0; Error.prepareStackTrace = () => 'mine';",
        "for (let i = 0; i < 2; i++) sum();",
        "mpi.allreduce(1);",
        "mpi.sendrecv(1, (mpi.rank + 1) % 3, undefined, { sendTag: mpi.rank });",
        "mpi.split(0).ibarrier()",
        "  .wait();",
        "if (new Error().stack !== 'mine') throw new Error('the hook was lost');",
      ),
      "lib/sum.ts": program("", "export const sum = () => mpi.allreduce(1);"),
    });
    expect(trace.failure).toBeUndefined();
    const spans = trace.spans("rank 0");
    expect(sitesOf(spans)).toEqual([
      ...Array(2).fill("allreduce lib/sum.ts:2"),
      ...["allreduce :5", "sendrecv :6", "split :7", "ibarrier :7", "wait :8"].map((site) =>
        site.replace(":", `${main}:`),
      ),
    ]);
    expect(spans[3].args).toMatchObject({ peer: "rank 1", tag: 0, source: "rank 2", sourceTag: 2 });
    expect(trace.ranks[0].calls.allreduce.count).toBe(3);
    expect(trace.sites).toContainEqual({
      name: "allreduce",
      location: "lib/sum.ts:2",
      count: 6,
      time: expect.any(Number),
    });

    const collectivesOn = (track) => trace.spans(track).map(({ args }) => args.collective);
    expect(collectivesOn("rank 2")).toEqual(collectivesOn("rank 0"));
    expect(spans[6].args.collective).toBe(spans[5].args.collective);
    const ofAgent = trace
      .spans("agent 1")
      .filter(({ name, args }) => name === "allreduce" && args.collective.startsWith("0:"));
    expect(
      ofAgent
        .slice(0, 6)
        .map(({ args }) => args.collective)
        .sort(),
    ).toEqual(["0:0", "0:0", "0:1", "0:1", "0:2", "0:2"]);
  },
);

test("a deadlocked await has its call, its peer and its own line", SLOW, async () => {
  const trace = await traceProgram("-n 4", {
    "main.ts": program(
      "const receive = mpi.recvInit(0, { tag: 3 });",
      "const request = mpi.rank === 3 ? mpi.isendrecv(1, 0, 1) : mpi.irecv(3, { tag: 5 });",
      "async function inner() { await request; }",
      "if (mpi.rank === 0) await request;",
      "if (mpi.rank === 1) await Promise.all([request]);",
      "if (mpi.rank === 2) { mpi.startAll([receive]); await receive; }",
      "await inner();",
    ),
  });
  expect(trace.failure.code).toBe("ERR_MPI_DEADLOCK");
  expect(trace.events.filter(({ ph }) => ph === "B")).toMatchObject([
    { name: "await", args: { detail: "irecv", peer: "rank 3", tag: 5, location: "main.ts:4" } },
    { name: "await", args: { detail: "irecv", peer: "rank 3", location: "main.ts:5" } },
    { name: "await", args: { detail: "recvInit", peer: "rank 0", tag: 3, location: "main.ts:6" } },
    {
      name: "await",
      args: { detail: "isendrecv", peer: "rank 0", source: "rank 1", location: "main.ts:3" },
    },
  ]);
});

test(
  "the import of a package is loading, and the program's own start is computing",
  SLOW,
  async () => {
    const sleep = (ms) => `Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${ms});`;
    const trace = await traceProgram("-n 2", {
      "main.ts": program(`import "slow"; if (mpi.rank === 1) ${sleep(1000)}`, "mpi.barrier();"),
      "node_modules/slow/index.js": sleep(200),
    });
    expect(trace.ranks[0].loading).toBeGreaterThan(200_000);
    const site = { name: "barrier", location: "main.ts:2" };
    expect(trace.late).toMatchObject([{ rank: 1, waiters: 1, waitedIn: site, lateFor: site }]);
  },
);

test("a function's lines count from its first", SLOW, async () => {
  const trace = freshPath("run.json");
  const body = (0, eval)("({ mpi }) => {\n  mpi.barrier();\n}");
  await run(body, { ranks: 1, trace });
  expect(sitesOf(readTrace(trace).spans("rank 0"))).toEqual(["barrier [function]:2"]);
});
