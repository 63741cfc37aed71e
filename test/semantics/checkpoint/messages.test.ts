// What a checkpoint holds, on warm worlds. A later job with the same folder is a restart.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PROTOCOL_NAMES } from "../../../src/messaging/protocols/registry.js";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { jobsOn } from "./support/jobs.js";

const world = useWorld({ ranks: 3, nodes: 2 });

function everyKindOfMessage({ mpi, assert }) {
  const saved = mpi.restore();
  const kindsFrom = (rank) => [
    rank,
    new Float64Array(5000).fill(rank),
    { rank, bytes: Buffer.from("abc") },
    new Int16Array(0),
    Buffer.alloc(40_000, rank),
    "x".repeat(20_000),
    undefined,
  ];
  const comms = [mpi, mpi.dup(), mpi.split(0, -mpi.rank)];
  const everyone = [0, 1, 2];
  const sends = [];
  if (!saved) {
    // Matched in the NIC, if there are queues there, and to be counted all the same.
    const early = everyone.map((peer) => mpi.irecv(peer, { tag: 99 }));
    for (const peer of everyone) mpi.send(1, peer, { tag: 99 });
    mpi.waitAll(early);
    for (const [which, comm] of comms.entries()) {
      for (const peer of everyone) {
        for (const [i, data] of kindsFrom(comm.rank + 10 * which).entries()) {
          sends.push(comm.isend(data, peer, { tag: 9 - i }));
        }
      }
    }
  }
  for (const comm of comms) for (const peer of everyone) if (saved) comm.send("new", peer);
  if (!saved) for (const state of ["first", "second"]) mpi.checkpoint(state);
  for (const [which, comm] of comms.entries()) {
    for (const source of everyone) {
      for (const [i, data] of kindsFrom(source + 10 * which).entries()) {
        const into = i === 1 && which > 0 ? mpi.alloc(Float64Array, 5000) : undefined;
        const status = comm.recvWithStatus(source, { into });
        assert.deepEqual(status, { data, source, tag: 9 - i });
      }
      if (saved) assert.equal(comm.recv(source), "new");
    }
    assert.equal(comm.iprobe(), undefined);
  }
  mpi.waitAll(sends);
  return saved;
}

sampled(test).each(
  PROTOCOL_NAMES.flatMap((protocol) => [{ protocol }, { protocol, faults: lossy(3) }]),
  rowsAt(0),
)(
  "messages in flight are received both in the job and after a restart, with %j",
  async (options) => {
    const run = jobsOn(world, options);
    expect(await run(everyKindOfMessage)).toEqual([undefined, undefined, undefined]);
    expect(await run(everyKindOfMessage)).toEqual(["second", "second", "second"]);
  },
);

test("a wildcard sees the order of arrival, and saved messages before any sent earlier", async () => {
  const body = ({ mpi, gates }) => {
    if (mpi.rank === 1) mpi.send("set-up", 0);
    mpi.barrier();
    if (mpi.rank === 0) mpi.probe(1);
    if (!mpi.restore()) {
      if (mpi.rank === 0) mpi.recv(1);
      for (const [turn, sender] of [2, 1, 2, 0].entries()) {
        gates.wait(0, turn);
        if (mpi.rank === sender) mpi.send(turn, 0, { tag: turn });
        if (mpi.rank !== 0) continue;
        mpi.probe(sender, { tag: turn });
        gates.open(0);
      }
      mpi.checkpoint(true);
    }
    const received = [];
    while (mpi.iprobe()) received.push(mpi.recv());
    return received;
  };
  const run = jobsOn(world);
  expect((await run(body))[0]).toEqual([0, 1, 2, 3]);
  expect((await run(body))[0]).toEqual([0, 1, 2, 3, "set-up"]);
});

test("a message that is too long to be staged is saved too", SLOW, async () => {
  const body = ({ mpi }) => {
    if (!mpi.restore()) {
      if (mpi.rank === 0) mpi.isend(new Int32Array(2 ** 24 + 1).fill(7, -1), 2);
      mpi.checkpoint(true);
    }
    return mpi.rank === 2 ? mpi.recv(0).at(-1) : 0;
  };
  const run = jobsOn(world);
  for (let job = 0; job < 2; job++) expect(await run(body)).toEqual([0, 0, 7]);
});

test("a synchronous send still waits for its receive", async () => {
  await jobsOn(world)(({ mpi, assert }) => {
    const sends = [1, 50_000].map((bytes) => mpi.issend(new Uint8Array(bytes), (mpi.rank + 1) % 3));
    mpi.checkpoint(null);
    for (const send of sends) assert.equal(send.test(), false);
    mpi.barrier();
    for (const bytes of [1, 50_000]) assert.equal(mpi.recv().length, bytes);
    mpi.waitAll(sends);
  });
});

test("messages find their communicator, whatever else a restart makes or skips", SLOW, async () => {
  const body = ({ mpi }) => {
    const saved = mpi.restore();
    if (!saved) mpi.createWindow(Int32Array, 1);
    // They outlast a checkpoint taken before their communicator is made again.
    if (saved === 1) return mpi.checkpoint(2) ?? process.exit(0);
    for (let i = 0; i < (saved ? 1 : 3); i++) mpi.split(0).free();
    const pair = [mpi.split(0), mpi.split(0)];
    if (!saved) {
      for (const [i, comm] of pair.entries()) comm.send(i, mpi.rank);
      mpi.checkpoint(1);
    }
    const first = pair[0].recv();
    pair[0].free();
    return [first, mpi.split(0).iprobe(), pair[1].recv()];
  };
  const run = jobsOn(world);
  expect((await run(body))[0]).toEqual([0, undefined, 1]);
  await run(body);
  expect((await run(body))[0]).toEqual([0, undefined, 1]);
});

test("a request that would lose data is refused on every rank, and the job can go on", async () => {
  const results = await jobsOn(world)(({ mpi, assert }) => {
    const refusals = [];
    const refuse = (state = 1) =>
      assert.throws(
        () => mpi.checkpoint(state),
        ({ code, message }) => refusals.push(`${code} ${message}`) > 0,
      );
    const pending = mpi.rank === 2 ? mpi.irecv(0, { tag: 5 }) : undefined;
    refuse();
    pending?.cancel();
    const sum = mpi.iallreduce(1);
    while (!sum.test());
    refuse();
    assert.equal(sum.wait(), 3);
    refuse({ method: mpi.rank === 1 ? () => 0 : 0 });

    const comm = mpi.dup();
    if (mpi.rank === 0) comm.ibcast(1).wait();
    refuse();
    if (mpi.rank !== 0) comm.ibcast(undefined).wait();

    const polled = [mpi.ibarrier(), mpi.irecv(mpi.rank, { into: new Int8Array(1) })];
    mpi.send(new Int8Array(1), mpi.rank);
    for (const request of polled) while (!request.test());
    assert.throws(() => mpi.checkpoint(undefined), /state is undefined.*null/);
    mpi.checkpoint(1);
    assert.throws(() => mpi.restore(), /has called checkpoint already/);
    return refusals;
  });
  for (const refusals of results) {
    expect(refusals).toEqual([
      expect.stringMatching(
        /^ERR_MPI_ARGUMENT checkpoint on rank 2: irecv\(tag 5\) is outstanding/,
      ),
      expect.stringMatching(/^ERR_MPI_ARGUMENT .* is complete, but .* not been collected/),
      expect.stringMatching(/^ERR_MPI_ARGUMENT checkpoint on rank 1: the state must be a value/),
      expect.stringMatching(/^ERR_MPI_MISMATCH .* have not called the same collectives/),
    ]);
  }
});

test("state comes back as it was, with only the own bytes of node memory, and all puts", async () => {
  const body = ({ mpi, assert }) => {
    const window = mpi.createWindow(Int32Array, 100);
    const cells = mpi.alloc(Float64Array, 1000).fill(mpi.rank);
    const views = [BigInt64Array.of(-1n), Buffer.from("ab"), new DataView(new ArrayBuffer(3))];
    const state = { cells, again: cells, views, map: new Map([[1n, new Date(5)]]) };
    state.self = state;
    const saved = mpi.restore();
    if (!saved) {
      for (let i = 0; i < 100; i++) window.put(Int32Array.of(i), (mpi.rank + 1) % 3, i);
      return mpi.checkpoint([state, window.local]);
    }
    assert.deepEqual(saved, [state, Int32Array.from(window.local.keys())]);
    assert.equal(saved[0].again, saved[0].cells);
    return saved[0].cells.buffer.byteLength;
  };
  const run = jobsOn(world);
  await run(body);
  const sizes = readdirSync(run.folder).map((name) => statSync(join(run.folder, name)).size);
  expect(sizes.map((size) => Math.round(size / 10_000))).toEqual([1, 1, 1]);
  expect(await run(body)).toEqual([8000, 8000, 8000]);
});
