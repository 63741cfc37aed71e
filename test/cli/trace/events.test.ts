// What a trace says of a job that ends well.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ALGORITHMS, fullNameOf } from "../../../src/collectives/registry.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { freshPath, HOSTILE, readTrace } from "./support.js";

const world = useWorld({ ranks: 3, nodes: 2 });

async function traced(body, data, options) {
  const trace = freshPath("run.json");
  const results = await world.run(body, data, { ...options, trace });
  return { ...readTrace(trace), results };
}

const namesOf = (spans) => spans.map(({ name }) => name);
const messagesOf = ({ arrows }) => arrows.filter(({ name }) => name === "message");

test("every rank and agent has a track, and calls are named as the program called them", async () => {
  const trace = await traced(({ mpi }) => {
    const request = mpi.irecv(mpi.rank);
    mpi.send(1, mpi.rank);
    request.wait();
    mpi.waitAll([mpi.ibarrier()]);
    const grid = mpi.cartesian([3]);
    grid.shift(0);
    grid.neighborAllgather(1);
    grid.free();
    const lock = mpi.createLock();
    lock.acquire();
    lock.release();
  });
  expect(trace.tracks).toEqual(["rank 0", "rank 1", "rank 2", "agent 0", "agent 1"]);
  expect(namesOf(trace.spans("rank 2")).join(" ")).toBe(
    "irecv send wait ibarrier waitAll cartesian neighborAllgather free " +
      "createLock lock.acquire lock.release",
  );
  expect(trace.spans("rank 2")[2].args.detail).toBe("irecv");
  expect(trace).toMatchObject({ omissions: [] });
  expect(trace.failure).toBeUndefined();
  expect(trace.matrix("one-sided")).toEqual({});
});

test("an exact sum and a call on a record are one span each", SLOW, async () => {
  const trace = await traced(({ mpi }) => {
    mpi.exactSum(1);
    mpi.iexactSum(1).wait();
    mpi.alltoallv({ x: new Float64Array(3), id: new Int32Array(3) }, [1, 1, 1]);
  });
  expect(namesOf(trace.spans("rank 1"))).toEqual(["exactSum", "iexactSum", "wait", "alltoallv"]);
  expect(Object.keys(trace.matrix("collectives"))).toHaveLength(6);
});

test("messages that could take the short cut have their arrows", async () => {
  const trace = await traced(({ mpi }) => {
    for (let i = 0; i < 100; i++) {
      if (mpi.rank === 0) mpi.send(i, 1, { tag: i % 3 });
      if (mpi.rank === 1) mpi.send(mpi.recv(0), 0);
      if (mpi.rank === 0) mpi.recv(1);
    }
  });
  expect(trace.matrix("messages")).toEqual({ "0>1": [100, 800], "1>0": [100, 800] });
  expect(messagesOf(trace)).toHaveLength(200);
  expect(trace.spans("rank 1").at(-4).args).toEqual({
    location: expect.any(String),
    peer: "rank 0",
    tag: 2,
    bytes: 8,
  });
});

test.each(["auto", "rput", "rget", "rget-interrupt", "onload", "tupleq"])(
  "with %s, an arrow ends in the receive that took its message",
  async (protocol) => {
    const lengths = [1, 2, 50_000, 60_000];
    const body = ({ mpi, data }) => {
      const comm = mpi.split(0, -mpi.rank);
      if (mpi.rank === 0) {
        const send = (length, i) => comm.isend(new Uint8Array(length), 0, { tag: i % 2 });
        comm.waitAll(data.map(send));
      }
      if (mpi.rank === 2) for (const tag of [1, 1, 0, 0]) comm.recv(2, { tag });
    };
    const trace = await traced(body, lengths, { protocol });
    const receives = trace.spans("rank 2").filter(({ name }) => name === "recv");
    const takers = messagesOf(trace).map(({ from, bytes, received }) => {
      const { args } = receives.find(({ ts, dur }) => ts < received && received < ts + dur);
      return [from, bytes, args.bytes];
    });
    expect(takers).toEqual(lengths.map((bytes) => ["rank 0", bytes, bytes]));
  },
);

test("collectives name the algorithms that ran, repeated and non-blocking ones too", async () => {
  const trace = await traced(({ mpi }) => {
    for (let i = 0; i < 5; i++) mpi.allreduce(i);
    mpi.barrier({ offload: "host" });
    const large = mpi.rank === 0 ? new Uint8Array(4 << 20) : undefined;
    mpi.bcast(large);
    mpi.ibcast(large).wait();
    return mpi.stats().algorithms;
  });
  for (const [rank, algorithms] of trace.results.entries()) {
    const seen = {};
    for (const { name, args } of trace.spans(`rank ${rank}`)) {
      const key = `${name.replace(/^i/, "")}/${args.detail}`;
      if (name !== "wait") seen[key] = (seen[key] ?? 0) + 1;
    }
    expect(seen).toEqual(algorithms);
  }
});

test.each([undefined, "drop=0.1,duplicate=0.1,reorder=0.1,seed=3"])(
  "forced algorithms can be traced, and are named (faults: %s)",
  async (faults) => {
    const body = ({ mpi, data }) =>
      data.filter(([collective, algorithm]) => {
        const array = new Float64Array(3);
        const args = { barrier: [], bcast: [array, 0], allreduce: [array, "sum"] }[collective];
        try {
          mpi[collective](...(args ?? [array]), { algorithm });
          return true;
        } catch (error) {
          if (error.message.includes("does not apply")) return false;
          throw error;
        }
      });
    const pairs = ALGORITHMS.map((algorithm) => fullNameOf(algorithm).split("/"));
    const chosen = pairs.filter(([name]) =>
      /^(barrier|bcast|allreduce|allgather|alltoall)$/.test(name),
    );
    const trace = await traced(body, chosen, { faults });
    const named = trace.spans("rank 2").filter(({ args }) => args.detail !== undefined);
    expect(named.length).toBeGreaterThan(30);
    expect(named.map(({ name, args }) => [name, args.detail])).toEqual(trace.results[2]);
    expect(trace.omissions).toEqual([]);
  },
);

test("an offloaded collective shows on the agents, with arrows there, across and back", async () => {
  const options = { algorithm: "allreduce=nic-pairwise" };
  const trace = await traced(({ mpi }) => void mpi.allreduce(1), undefined, options);
  expect(trace.arrows.map(({ name, from, to }) => `${name}: ${from}>${to}`).sort()).toEqual([
    "completion: agent 0>rank 0",
    "completion: agent 0>rank 1",
    "completion: agent 1>rank 2",
    "descriptor: rank 0>agent 0",
    "descriptor: rank 1>agent 0",
    "descriptor: rank 2>agent 1",
    "step: agent 0>agent 1",
    "step: agent 1>agent 0",
  ]);
  const work = trace.spans("agent 1").map(({ name, args }) => `${name} ${args.detail}`);
  expect(work).toEqual(["allreduce nic-pairwise", "allreduce nic-pairwise"]);
});

test("the matrix has what each rank's collectives meant for each other, and its accesses", async () => {
  const trace = await traced(({ mpi }) => {
    mpi.bcast(new Uint8Array(1000), 1);
    mpi.reduce(new Uint8Array(100), "sum", 2);
    mpi.scan(new Uint8Array(10));
    mpi.alltoallv(new Int16Array(6), [1, 2, 3]);
    const window = mpi.createWindow(Int32Array, 4);
    if (mpi.rank === 0) window.put(new Int32Array(3), 2);
    if (mpi.rank === 0) window.fetchAndAdd(1, 1);
    window.fence();
  });
  expect(trace.matrix("collectives")).toEqual({
    "0>1": [2, 14],
    "0>2": [3, 116],
    "1>0": [2, 1002],
    "1>2": [4, 1116],
    "2>0": [1, 2],
    "2>1": [1, 4],
  });
  expect(trace.matrix("one-sided")).toEqual({ "0>1": [1, 4], "0>2": [1, 12] });
  expect(namesOf(trace.spans("agent 1"))).toContain("put");
});

test("a neighbour collective has its algorithm, and traffic along its edges", SLOW, async () => {
  const trace = await traced(({ mpi }) => {
    const graph = mpi.graph({ destinations: [[2, 0, 2], [0], []][mpi.rank] });
    const counts = graph.destinations.map((_, edge) => edge + 1);
    graph.neighborAlltoallv(new Int16Array([6, 1, 0][mpi.rank]), counts);
  });
  expect(trace.spans("rank 0").map(({ name, args }) => [name, args.detail])).toContainEqual([
    "neighborAlltoallv",
    "nic-direct",
  ]);
  expect(trace.matrix("collectives")).toEqual({ "0>2": [2, 8], "1>0": [1, 2] });
});

test("a module's runs show on its agent, under its name", async () => {
  const trace = await traced(({ mpi, data }) => {
    if (mpi.rank === 2) mpi.nic.upload(data, () => undefined);
    mpi.barrier();
    if (mpi.rank === 0) mpi.nic.send(data, 7, 2);
  }, HOSTILE);
  const work = trace.spans("agent 1").filter(({ args }) => args.detail === HOSTILE);
  expect(namesOf(work)).toEqual(["compile module", "run module"]);
  expect(trace.matrix("messages")).toEqual({ "0>2": [1, 8] });
});

test("a call that throws is over, and so is its span", async () => {
  const trace = await traced(({ mpi, codeOf }) => [codeOf(() => mpi.send(1, 9)), mpi.barrier()]);
  expect(trace.results[0][0]).toBe("ERR_MPI_ARGUMENT");
  expect(trace.spans("rank 0").map(({ name, ph }) => name + ph)).toEqual(["sendX", "barrierX"]);
});

test("a full log keeps its beginning and its end, and exact totals", SLOW, async () => {
  const trace = await traced(({ mpi }) => {
    if (mpi.rank !== 0) return;
    mpi.isend(1, 0);
    mpi.probe(0);
    for (let i = 0; i < 140_000; i++) {
      mpi.waitAll([]);
      if (i === 70_000) mpi.sendrecv(1, 0, 0);
    }
    mpi.send(1, 0);
    mpi.recv(0);
    mpi.recv(0);
  });
  const spans = trace.spans("rank 0");
  const calls = namesOf(spans.filter(({ cat }) => cat === "call"));
  expect(calls.filter((name) => name !== "waitAll").join()).toBe("isend,probe,send,recv,recv");
  expect(trace.ranks[0].calls).toMatchObject({ waitAll: { count: 14e4 }, sendrecv: { count: 1 } });
  expect(trace.matrix("messages")).toEqual({ "0>0": [3, 24] });
  // Of 140,012 events, a third of 400,000 are kept, less one.
  expect(namesOf(spans.filter(({ cat }) => cat === "gap"))).toEqual(["6680 events left out"]);
  expect(trace.omissions).toEqual([expect.stringMatching(/^6,680 events were left out/)]);
  // Only the last message has both its ends.
  expect(messagesOf(trace)).toMatchObject([
    { sent: expect.toSatisfy((ts) => ts > spans.at(-5).ts) },
  ]);
});

test("an untraced job after a traced one records nothing, and neither job replaces a method", async () => {
  const body = ({ mpi }) => {
    globalThis.keptBarrier ??= mpi.barrier.bind(mpi);
    globalThis.keptBarrier();
    return [mpi.send, mpi.allreduce, mpi.nic.send, mpi.cartesian([3]).sub].map(String);
  };
  const trace = freshPath("run.json");
  const during = await world.run(body, undefined, { trace });
  const written = readFileSync(trace, "utf8");
  const after = await world.run(body);
  for (const [i, name] of ["send", "allreduce", "send", "sub"].entries()) {
    expect(after[0][i]).toMatch(new RegExp(`^${name}\\(`));
    expect(during[0][i]).toBe(after[0][i]);
  }
  expect(readFileSync(trace, "utf8")).toBe(written);
  // A method that was bound in an earlier job records in the present one, and once.
  expect(namesOf((await traced(body)).spans("rank 1"))).toEqual(["barrier", "cartesian"]);
});
