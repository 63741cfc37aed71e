// The runtime calls its tracing hooks itself, so a new method or a refactoring could lose one.
import { join } from "node:path";
import { expect, test } from "vitest";
import { readTrace } from "../cli/trace/support.js";
import { folderWith } from "../support/command.js";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 1 });
const threeNodes = useWorld({ ranks: 3, nodes: 3 });

/** These involve no other rank, and have no span. */
const NOT_CALLS = [
  ..."then wtime stats alloc release range emit registerClass".split(" "),
  ..."window.lengthAt coordsOf rankAt shift".split(" "),
];

async function traced(body, data) {
  const trace = join(folderWith(), "run.json");
  const [result] = await world.run(body, data, { trace });
  const spans = readTrace(trace).spans("rank 0");
  return { result, spans: spans.filter(({ cat }) => cat === "call") };
}

test("every method of every public class has one span under its own name, even if it throws", async () => {
  const body = ({ mpi, data: path }) => {
    const methodsOf = (object) =>
      object === Object.prototype
        ? []
        : Object.entries(Object.getOwnPropertyDescriptors(object))
            .filter(([key, { value }]) => typeof value === "function" && key !== "constructor")
            .map(([key]) => key)
            .concat(methodsOf(Object.getPrototypeOf(object)));
    const objects = [
      ["", mpi],
      ["", mpi.dup()],
      ["", mpi.cartesian([1])],
      ["", mpi.graph({ destinations: [0] })],
      ["", mpi.ibarrier()],
      ["", mpi.barrierInit()],
      ["nic.", mpi.nic],
      ["window.", mpi.createWindow(Int32Array, 1)],
      ["lock.", mpi.createLock()],
      ["file.", mpi.openFile(path, "w")],
    ];
    // With no arguments these would wait for ever, and 9 is no rank.
    const argumentsFor = (key) => (/recv|probe/.test(key) ? [9, 9] : []);
    const called = [];
    for (const [prefix, object] of objects) {
      for (const key of new Set(methodsOf(object))) {
        // `abort` ends the job, and `loadKernels` has a span only once it has read its file.
        if (key === "abort" || key === "loadKernels") continue;
        called.push(prefix + key);
        try {
          object[key](...argumentsFor(key));
        } catch {
          // Most methods refuse such arguments, and must end their span all the same.
        }
      }
    }
    return called;
  };
  const { result: called, spans } = await traced(body, join(folderWith(), "file"));
  const setUp = [
    "dup",
    "cartesian",
    "graph",
    "ibarrier",
    "barrierInit",
    "createWindow",
    "createLock",
    "openFile",
  ];
  const calls = called.filter((name) => !NOT_CALLS.includes(name));
  expect(calls.length).toBeGreaterThan(150);
  expect(spans.map(({ name }) => name)).toEqual([...setUp, ...calls]);
  expect(spans.filter(({ ph }) => ph !== "X")).toEqual([]);
});

test("abort has a span, which stays open", async () => {
  const trace = join(folderWith(), "run.json");
  const job = world.run(({ mpi }) => mpi.abort(3), undefined, { trace });
  await expect(job).rejects.toMatchObject({ code: "ERR_MPI_ABORTED" });
  expect(readTrace(trace).spans("rank 0")).toMatchObject([{ name: "abort", ph: "B" }]);
});

test("a span has a peer, a tag and a size only from the call's own message or access", async () => {
  const { spans } = await traced(({ mpi }) => {
    const array = new Int32Array(2);
    const options = { tag: 4 };
    for (const send of ["send", "ssend", "isend", "issend"]) {
      const request = mpi.irecvWithStatus(0, options);
      mpi[send](array, 0, options);
      request.wait();
    }
    mpi.sendrecv(array, 0, 0);
    mpi.isendrecv(array, 0, 0).wait();
    for (const recv of ["recv", "recvWithStatus", "irecv"]) {
      mpi.send(array, 0, options);
      mpi[recv]();
    }
    mpi.cartesian([1], { periodic: true }).neighborAllgather(array);
    const window = mpi.createWindow(Int32Array, 2);
    window.lock(0);
    window.put(array, 0);
    window.accumulate(array, 0);
    window.get(0, 0, 2, { into: mpi.indexed(array, [1, 0]) });
    window.swap(1, 0);
    window.fetchAndOp(1, 0);
    window.getAccumulate(array, 0, { shape: [2], start: [0], size: [2] });
    mpi.waitAll([window.iput(array, 0), window.iget(0)]);
    mpi.waitAll([window.ifetchAndAdd(1, 0), window.icompareAndSwap(1, 2, 0)]);
    window.unlock(0);
  });
  const peer = "rank 0";
  const message = { peer, tag: 4, bytes: 8 };
  const described = spans.filter(({ args }) => args.peer !== undefined);
  const withoutLocation = ({ name, args }) => [name, { ...args, location: undefined }];
  expect(Object.fromEntries(described.map(withoutLocation))).toEqual({
    irecvWithStatus: { peer, tag: 4 },
    send: message,
    ssend: message,
    isend: message,
    issend: message,
    sendrecv: { ...message, tag: 0, source: peer, sourceTag: 0 },
    isendrecv: { ...message, tag: 0, source: peer },
    wait: { ...message, tag: 0, source: peer, detail: "isendrecv" },
    recv: message,
    recvWithStatus: message,
    "window.put": { peer, bytes: 8 },
    "window.accumulate": { peer, bytes: 8 },
    "window.get": { peer, bytes: 8 },
    "window.swap": { peer, bytes: 4 },
    "window.fetchAndOp": { peer, bytes: 4 },
    "window.getAccumulate": { peer, bytes: 8 },
    "window.iput": { peer, bytes: 8 },
    "window.iget": { peer, bytes: 8 },
    "window.ifetchAndAdd": { peer, bytes: 4 },
    "window.icompareAndSwap": { peer, bytes: 4 },
  });
});

test("a call that a getter makes inside another call is part of that call's span", async () => {
  const { spans } = await traced(({ mpi }) => {
    let inner;
    const options = {
      get tag() {
        inner ??= mpi.irecv(0);
        return 0;
      },
    };
    mpi.isend(1, 0, options).wait();
    inner.wait();
  });
  expect(spans.map(({ name, args }) => [name, args.detail])).toEqual([
    ["isend", undefined],
    ["wait", "isend"],
    ["wait", undefined],
  ]);
});

test("waits outside calls, an agent's other work and the runtime's arrows are recorded", async () => {
  const body = ({ mpi }) => {
    mpi.bcast(new Uint8Array(8), 0, { algorithm: "nic-multisend" });
    const window = mpi.createWindow(Uint8Array, 100_000);
    if (mpi.rank === 0) for (const length of [1, 100_000]) window.get(1, 0, length);
    if (mpi.rank === 0) window.getAccumulate(new Uint8Array(1), 1);
    mpi.nic.upload("idle", () => undefined);
    window.fence();
  };
  const path = join(folderWith(), "run.json");
  // A held transfer ends outside the span that began it, and a dropped packet needs a timer.
  const release = new Int32Array(new SharedArrayBuffer(4)).fill(1);
  const script = [
    { lane: "rdma", action: "hold", release },
    { lane: "reliable", action: "drop" },
  ];
  await threeNodes.run(body, undefined, {
    trace: path,
    connections: "static",
    faults: { script },
  });
  const { spans, arrows } = readTrace(path);
  const namesOf = (events) => events.map(({ name }) => name);
  expect(namesOf(spans("agent 1"))).toEqual(
    expect.arrayContaining(["relay", "get", "get and accumulate", "rdma done"]),
  );
  expect(namesOf(arrows)).toEqual(expect.arrayContaining(["access", "answer", "module packet"]));
  expect(namesOf([0, 1, 2].flatMap((node) => spans(`agent ${node}`)))).toContain("timer");
  const steps = arrows.filter(({ name, to }) => name === "step" && to.startsWith("rank"));
  const { ts, dur } = spans("rank 0").find(({ name }) => name === "bcast");
  expect(steps.filter(({ from, sent }) => from === "rank 0" && sent < ts + dur)).toHaveLength(2);
  expect(namesOf(spans("rank 0"))[0]).toBe("connect");
});
