// What each policy posts on each rail, and what a stalled rail holds up. After Vishnu et al., 2007.
import { describe, expect, test } from "vitest";
import { useTooledWorld } from "../semantics/point-to-point/worlds.js";
import { program, runProgram } from "../support/command.js";
import { lossy } from "../support/faults.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

const POLICIES = ["binding", "round-robin", "stripe", "epc"];
const KIB = 1024;
const pair = useTooledWorld({ ranks: 2, nodes: 2, rails: 4 });
const crowd = useTooledWorld({ ranks: 6, nodes: 3, rails: 3 });

const each = (count) => Array(4).fill(count);
const sharedWord = () => new Int32Array(new SharedArrayBuffer(4));

/** The receiver pulls, so its agent posts the descriptors. Rank 1 is bound to rail 1. */
async function postedFor(railPolicy, call, { count = 8, bytes = 64 * KIB } = {}) {
  const [, nic] = await pair.run(
    ({ mpi, scribble, assertPattern, data: { call, count, bytes } }) => {
      const array = mpi.alloc(Uint8Array, bytes);
      for (let i = 0; i < count; i++) {
        if (mpi.rank === 0) scribble(array, i);
        if (call === "bcast") mpi.bcast(array, 0, { algorithm: "host-binomial" });
        else if (mpi.rank === 1) mpi.recv(0, { into: array });
        else mpi[call](array, 1)?.wait();
        assertPattern(array, bytes, i);
      }
      return mpi.stats().nic;
    },
    { call, count, bytes },
    { railPolicy },
  );
  return nic;
}

/** Stalls what node `from` sends on a rail, until the body calls `release`. The clock stands still. */
function runHolding(rule, railPolicy, body) {
  const release = sharedWord();
  const script = [{ count: Infinity, ...rule, action: "hold", release }];
  const source = `(it) => (${body})({ ...it, release: () => Atomics.store(it.data, 0, 1) })`;
  return pair.run(source, release, { railPolicy, faults: { script, clock: sharedWord() } });
}

describe("eight large messages", () => {
  test.each([
    ["binding", "send", [0, 8, 0, 0], 64],
    ["binding", "isend", [0, 8, 0, 0], 64],
    ["round-robin", "send", each(2), 64],
    ["round-robin", "bcast", each(2), 64],
    ["stripe", "send", each(8), 16],
    ["stripe", "isend", each(8), 16],
    ["epc", "send", each(8), 16],
    ["epc", "isend", each(2), 64],
    ["epc", "bcast", each(8), 16],
  ])("under %s, by %s, post %j descriptors of %i KiB", async (policy, call, counts, kib) => {
    const { railDescriptors, railBytes, rdma } = await postedFor(policy, call);
    expect(railDescriptors).toEqual(counts);
    expect(railBytes).toEqual(counts.map((count) => count * kib * KIB));
    expect(rdma).toBe(8);
  });
});

test("under binding, a long access to a window takes the rail of the rank that made it", async () => {
  const [{ railDescriptors }] = await pair.run(
    ({ mpi }) => {
      const win = mpi.createWindow(Uint8Array, 65536);
      if (mpi.rank === 1) win.put(win.get(0), 0);
      win.fence();
      return mpi.stats().nic;
    },
    undefined,
    { railPolicy: "binding" },
  );
  expect(railDescriptors).toEqual([0, 2, 0, 0]);
});

test("striping starts where the rendezvous does", async () => {
  const at = async (bytes) => (await postedFor("epc", "send", { count: 1, bytes })).railDescriptors;
  expect(await at(16 * KIB)).toEqual(each(0));
  expect(await at(16 * KIB + 1)).toEqual(each(1));
});

test.each([
  ["binding", "isend", [8, 0, 0, 0]],
  ["round-robin", "send", each(2)],
  ["stripe", "isend", [8, 0, 0, 0]],
  ["epc", "send", [8, 0, 0, 0]],
  ["epc", "isend", each(2)],
])("under %s, eight small %ss take the rails %j", async (railPolicy, call, packets) => {
  const [nic] = await pair.run(
    ({ mpi, gates, data: call }) => {
      for (let i = 0; i < 8; i++) void (mpi.rank === 0 ? mpi[call](i, 1)?.wait() : mpi.recv(0));
      gates.open();
      gates.wait(0, 2);
      return mpi.stats().nic;
    },
    call,
    { railPolicy },
  );
  expect(nic.railPackets).toEqual(packets);
});

describe("while one rail is held", () => {
  test("a striped receive has its other stripes, and stays incomplete", async () => {
    await runHolding({ from: 1, rail: 2, lane: "rdma" }, "stripe", ({ mpi, assert, release }) => {
      const array = mpi.alloc(Uint8Array, 65536);
      if (mpi.rank === 0) return void mpi.waitAll([mpi.isend(array.fill(1), 1), mpi.irecv(1)]);
      const request = mpi.irecv(0, { into: array });
      const landed = () => [1, 2, 3, 4].map((end) => Atomics.load(array, end * 16384 - 1)).join("");
      while (landed() !== "1101") assert.ok(!request.test());
      // A completion would come from the agent before the answer to this.
      mpi.ssend(null, 0);
      assert.deepEqual([request.test(), landed()], [false, "1101"]);
      release();
      assert.ok(!request.wait().includes(0));
    });
  });

  test("only the descriptors behind a held one wait for it", async () => {
    const rule = { from: 1, rail: 2, lane: "rdma", count: 1 };
    const [, finished] = await runHolding(rule, "round-robin", ({ mpi, release }) => {
      const arrays = Array.from({ length: 8 }, () => mpi.alloc(Uint8Array, 65536));
      if (mpi.rank === 0) {
        const sends = arrays.map((array) => mpi.isend(array, 1));
        mpi.send(null, 1, { tag: 1 });
        return void mpi.waitAll([...sends, mpi.irecv(1)]);
      }
      // Every RTS arrives first. Were the agent to match some, its reads could overtake the rank's.
      mpi.recv(0, { tag: 1 });
      const requests = arrays.map((into) => mpi.irecv(0, { into }));
      mpi.waitAll(requests.filter((_, i) => i % 4 !== 2));
      mpi.ssend(null, 0);
      const finished = requests.map((request) => Number(request.test()));
      release();
      mpi.waitAll(requests);
      return finished.join("");
    });
    expect(finished).toBe("11011101");
  });

  test("round-robin messages that overtake it still match in the order sent", async () => {
    const rule = { from: 0, rail: 1, lane: "reliable" };
    const [, received] = await runHolding(rule, "round-robin", ({ mpi, assert, release }) => {
      if (mpi.rank === 0) {
        for (let i = 0; i < 12; i++) mpi.send(i, 1);
        return undefined;
      }
      // Each rail's link acknowledges what it has had: all but 1, 5 and 9.
      while (mpi.stats().nic.acks < 9);
      const first = mpi.recv(0);
      assert.deepEqual([mpi.iprobe(0), mpi.stats().nic.acks], [undefined, 9]);
      release();
      return [first, ...Array.from({ length: 11 }, () => mpi.recv(0))];
    });
    expect(received).toEqual([...Array(12).keys()]);
  });
});

sampled(describe).each([{}, lossy(3)], rowsAt(0))("with faults %j", (faults) => {
  test.each(POLICIES)("messages of all sizes keep their order under %s", async (railPolicy) => {
    const nics = await crowd.run(
      ({ mpi, pattern, assertPattern }) => {
        const lengths = Array.from(
          { length: 30 },
          (_, i) => [3, 16_385, 900, 300_001, 16_384][i % 5],
        );
        const sends = lengths.map((length, i) => mpi.isend(pattern(length, i), (mpi.rank + 2) % 6));
        lengths.forEach((length, i) => assertPattern(mpi.recv((mpi.rank + 4) % 6), length, i));
        mpi.waitAll(sends);
        return mpi.stats().nic;
      },
      undefined,
      { railPolicy, faults },
    );
    for (const { railPackets } of nics)
      expect(railPackets.filter(Boolean).length).toBeGreaterThan(1);
  });
});

test("the flags reach the agents, and --stats shows each rail", SLOW, async () => {
  const source = program("mpi.rank ? mpi.recv(0) : mpi.send(mpi.alloc(Uint8Array, 30_000), 1);");
  const flags = "-n 2 --nodes 2 --rails 3 --rail-policy binding --connections static --stats";
  const { stdout } = await runProgram(flags, source);
  expect(stdout).toMatch(/railPackets +railDescriptors +railBytes/);
  expect(stdout).toMatch(/ [\d,]+ +0,1,0 +0,30000,0\n/);
});

test.each([
  [{ rails: 0 }, "rails is 0, but must be a whole number from 1 to 8"],
  [{ rails: 9 }, "rails is 9"],
  [{ rails: "2" }, "rails is '2'"],
  [{ railPolicy: "even" }, "one of binding, round-robin, stripe, epc"],
])("%j is refused", async (options, message) => {
  await expect(pair.run(() => 0, undefined, options)).rejects.toThrow(message);
});
