// Who must be inside the library for a large message to move, and what each protocol sends to move it.
import { describe, expect, test } from "vitest";
import { useTooledWorld, withOptions } from "../semantics/point-to-point/worlds.js";
import { lossy } from "../support/faults.js";
import { slowUnless } from "../support/tiers.js";

const apart = useTooledWorld({ ranks: 2, nodes: 2 });
const together = useTooledWorld({ ranks: 2, nodes: 1 });
const under = (protocol, more) => withOptions(apart, { protocol, ...more });

const BYTES = 256 * 1024;
const STREAMED_PACKETS = BYTES / (16 * 1024);

/** Rank 1 posts its receive, then rank 0 its send. Gives whether the payload came while `held` ranks were away. */
function transfer({ mpi, gates, pattern, assertPattern, data: { held, bytes, arrives } }) {
  const [POSTED, SENT, JUDGED, NUDGED] = [0, 1, 2, 3];
  const array = mpi.alloc(Uint8Array, bytes);
  const wanted = pattern(bytes);
  // Not memcmp: it reads a differing byte twice, and says "equal" if that has landed meanwhile.
  const hasArrived = () => wanted.every((byte, i) => array[i] === byte);
  // A round trip from agent to agent, which needs nothing of the other rank, overtakes nothing.
  const window = mpi.createWindow(Int32Array, 1);
  const roundTrips = (request) => {
    for (let i = 0; i < 20; i++) {
      window.get(1 - mpi.rank, 0, 1);
      request.test();
    }
  };
  if (mpi.rank === 0) {
    array.set(wanted);
    gates.wait(POSTED);
    const request = mpi.isend(array, 1);
    gates.open(SENT);
    if (!held.includes(0)) {
      if (arrives) request.wait();
      else roundTrips(request);
    }
    gates.open(NUDGED);
    gates.wait(JUDGED);
    return request.wait();
  }
  const request = mpi.irecv(0, { tag: 0, into: array });
  gates.open(POSTED);
  gates.wait(SENT);
  if (held.includes(1)) {
    gates.wait(NUDGED);
    while (arrives && !hasArrived());
  } else if (arrives) request.wait();
  else roundTrips(request);
  const verdict = hasArrived();
  gates.open(JUDGED);
  assertPattern(request.wait(), bytes);
  return verdict;
}

describe.each([
  ["rput", under("rput"), [false, false, false]],
  ["rget", under("rget"), [true, false, false]],
  ["rget-interrupt", under("rget-interrupt"), [true, true, true]],
  ["onload", under("onload"), [true, true, true]],
  ["tupleq", under("tupleq"), [true, true, true]],
  ["auto", under("auto"), [true, true, true]],
  ["auto, with faults", under("auto", { faults: lossy(7) }), [true, true, true]],
  ["auto, within a node", together, [true, true, true]],
])("%s", (_, world, row) => {
  test.each([
    ["the sender", [0], row[0]],
    ["the receiver", [1], row[1]],
    ["both", [0, 1], row[2]],
  ])("with %s (%j) held, the payload arrives: %s", async (_, held, arrives) => {
    const [, verdict] = await world.run(transfer, { held, bytes: BYTES, arrives });
    expect(verdict).toBe(arrives);
  });
});

/** One message, with the receive posted early and its rank held, or late. Gives each rank's counters. */
function count({ mpi, gates, data: { bytes, isLate, needsReceiver } }) {
  const array = mpi.alloc(Uint8Array, bytes);
  if (mpi.rank === 0) {
    if (!isLate) gates.wait(0);
    mpi.send(array, 1);
    gates.open(1);
  } else if (isLate) {
    mpi.probe(0);
    mpi.recv(0, { into: array });
  } else {
    const request = mpi.irecv(0, { tag: 0, into: array });
    gates.open(0);
    if (!needsReceiver) gates.wait(1);
    request.wait();
  }
  gates.open(2);
  gates.wait(2, 2);
  const { host, nic } = mpi.stats();
  return { ...nic, hostCopied: host.bytesCopied };
}

const counted = (protocol, more) => under(protocol).run(count, { bytes: BYTES, ...more });

describe("control messages", () => {
  test("rput: RTS, CTS, a write by the sender, and FIN", async () => {
    expect(await counted("rput", { needsReceiver: true })).toMatchObject([
      { packets: 3, rdma: 1, hostCopied: 0 },
      { packets: 1, rdma: 0, hostCopied: 0, matches: 0 },
    ]);
  });

  test("rget: RTS, a read by the receiver, and FIN", async () => {
    expect(await counted("rget", { needsReceiver: true })).toMatchObject([
      { packets: 1, rdma: 0, hostCopied: 0 },
      { packets: 1, rdma: 1, hostCopied: 0, interrupts: 0, matches: 0 },
    ]);
  });

  test("rget-interrupt: the same, from a handler that runs only for a pending receive's RTS", async () => {
    expect(await counted("rget-interrupt")).toMatchObject([
      { packets: 1, rdma: 0 },
      { packets: 1, rdma: 1, hostCopied: 0, interrupts: 1, matches: 1 },
    ]);
    expect((await counted("rget-interrupt", { isLate: true }))[1].interrupts).toBe(0);
    expect((await counted("rget-interrupt", { bytes: 1000 }))[1].interrupts).toBe(0);
  });

  test.each([
    ["engine", false, 1],
    ["rank", true, 0],
  ])(
    "onload: RTS, a CTS from the %s, and packets, with no RDMA or FIN",
    async (_, isLate, matches) => {
      expect(await counted("onload", { isLate })).toMatchObject([
        { packets: 1 + STREAMED_PACKETS, rdma: 0, hostCopied: 0 },
        { packets: 1, rdma: 0, hostCopied: 0, matches },
      ]);
    },
  );

  test("auto: RTS, and a read and FIN by the receiver's agent", async () => {
    expect(await counted("auto")).toMatchObject([
      { packets: 1, acks: 0, rdma: 0, hostCopied: 0 },
      { packets: 1, acks: 0, rdma: 1, hostCopied: 0, matches: 1 },
    ]);
  });

  test("auto: an agent with a backlog of reads has the senders' agents write", async () => {
    const [writes, { reads, messages }] = await under("auto").run(({ mpi, gates }) => {
      const arrays = Array.from({ length: 48 }, () => mpi.alloc(Int32Array, 2 ** 17));
      for (let round = 1; ; round++) {
        if (mpi.rank === 0) {
          arrays.forEach((array, k) => array.fill(100 * round + k));
          gates.wait(0, round);
          mpi.waitAll(arrays.map((array) => mpi.isend(array, 1)));
          const { rdma } = mpi.stats().nic;
          if (rdma > 0) gates.open(2);
          gates.open(1);
          if (rdma > 0) return rdma;
          continue;
        }
        const requests = arrays.map((into) => mpi.irecv(0, { tag: 0, into }));
        gates.open(0);
        gates.wait(1, round);
        mpi.waitAll(requests).forEach((array, k) => {
          if (array.some((x) => x !== 100 * round + k)) throw new Error(`message ${k} is wrong`);
        });
        if (gates.count(2) > 0) return { reads: mpi.stats().nic.rdma, messages: 48 * round };
      }
    });
    expect(reads).toBeGreaterThanOrEqual(8);
    expect(reads + writes).toBe(messages);
  });
});

test.each([
  ["rput", { packets: 3, rdma: 1 }, { packets: 1, rdma: 0 }],
  ["rget", { packets: 1, rdma: 0 }, { packets: 1, rdma: 1 }],
  ["rget-interrupt", { packets: 1, rdma: 0 }, { packets: 1, rdma: 1 }],
  ["onload", { packets: 1 + STREAMED_PACKETS, rdma: 0 }, { packets: 1, rdma: 0, matches: 0 }],
  ["tupleq", { rdma: 0 }, { packets: 1, rdma: 0, matches: 1 }],
])("%s also moves the ordinary arrays of blocking calls", async (protocol, ...expected) => {
  const counters = await under(protocol).run(({ mpi, gates, pattern, assertPattern, data }) => {
    if (mpi.rank === 0) mpi.send(pattern(data), 1);
    else assertPattern(mpi.recv(0, { tag: 0, into: new Uint8Array(data) }), data);
    gates.open(0);
    gates.wait(0, 2);
    return mpi.stats().nic;
  }, BYTES);
  expect(counters).toMatchObject(expected);
});

describe("an ordinary array", () => {
  test.each([
    [2 ** 20 - 1, 4],
    [2 ** 20, 2],
    [5 * 2 ** 19 + 1, 6],
  ])("of %i bytes crosses nodes in %i chunks, whether pushed or pulled", async (bytes, chunks) => {
    const transfers = await under("auto").run(({ mpi, scribble, assertPattern, data }) => {
      const pushed = new Uint8Array(data);
      if (mpi.rank === 0) {
        mpi.send(scribble(pushed, 1), 1);
        mpi.send(scribble(mpi.alloc(Uint8Array, data), 2), 1);
      } else {
        for (const k of [1, 2]) assertPattern(mpi.recv(0, { into: pushed }), data, k);
      }
      return mpi.stats().nic.rdma;
    }, bytes);
    expect(transfers).toEqual([chunks, chunks]);
  });
});

describe("split matching", () => {
  describe.each([under("onload"), under("auto"), together])("$title", (world) => {
    test.each([[[BYTES, 100, BYTES]], [[100, BYTES, BYTES]], [[BYTES, BYTES, 100]]])(
      "message k of %j lands in buffer k, though the receiver is away",
      async (sizes) => {
        const [, lengths] = await world.run(({ mpi, gates, scribble, assertPattern, data }) => {
          if (mpi.rank === 0) {
            gates.wait(0);
            const sends = data.map((bytes, k) =>
              mpi.isend(scribble(mpi.alloc(Uint8Array, bytes), k), 1),
            );
            gates.open(1);
            return mpi.waitAll(sends);
          }
          const receives = data.map(() => mpi.irecv(0, { into: mpi.alloc(Uint8Array, 2 ** 18) }));
          gates.open(0);
          gates.wait(1);
          return mpi.waitAll(receives).map((array, k) => {
            assertPattern(array, data[k], k);
            return array.length;
          });
        }, sizes);
        expect(lengths).toEqual(sizes);
      },
    );

    test(
      "racing receives against RTS packets leaves no pair unmatched, and swaps none",
      slowUnless(world.protocol === "auto"),
      async () => {
        const [, wrong] = await world.run(({ mpi }) => {
          const arrays = Array.from({ length: 12 }, () => mpi.alloc(Int32Array, 5000));
          let wrong = 0;
          for (let round = 0; round < 150; round++) {
            const requests = arrays.map((array, k) => {
              const number = 100 * round + k;
              if (mpi.rank === 1) return mpi.irecv(round % 2 ? 0 : undefined, { into: array });
              return mpi.isend(array.fill(number).subarray(0, number % 5 ? 5000 : 3), 1);
            });
            mpi.waitAll(requests).forEach((got, k) => {
              if (got?.some((number) => number !== 100 * round + k)) wrong++;
            });
          }
          return wrong;
        });
        expect(wrong).toBe(0);
      },
    );

    test("ordinary arrays move too while both ranks are away", async () => {
      const [matches] = await world.run(({ mpi, gates, pattern, assertPattern }) => {
        if (mpi.rank === 0) {
          gates.wait(0);
          const request = mpi.isend(pattern(300_000), 1);
          gates.wait(1);
          request.wait();
          return gates.count(1);
        }
        const request = mpi.irecv(0, { into: new Uint8Array(300_000) });
        gates.open(0);
        while (mpi.stats().nic.bytesCopied < 300_000);
        gates.open(1);
        return assertPattern(request.wait(), 300_000);
      });
      expect(matches).toBe(1);
    });
  });
});

describe("tupleq", () => {
  const world = under("tupleq");

  test("t tuples take t look-ups, and then a message is one packet that no host copies or matches", async () => {
    const [sender, receiver] = await world.run(({ mpi, gates }) => {
      const array = mpi.alloc(Uint8Array, 1000);
      return [0, 1].map((round) => {
        const before = mpi.stats();
        if (mpi.rank === 1) {
          const requests = [0, 1, 2].map((tag) => mpi.irecv(0, { tag, into: array }));
          // The agent has the receives once it has answered a later request.
          mpi.nic.upload("idle", () => undefined);
          mpi.nic.remove("idle");
          gates.open(0);
          while (mpi.stats().nic.matches < 3 * (round + 1));
          mpi.waitAll(requests);
        } else {
          gates.wait(0, round + 1);
          for (const tag of [0, 1, 2]) mpi.send(array, 1, { tag });
        }
        gates.open(1);
        gates.wait(1, 2 * (round + 1));
        const { host, nic } = mpi.stats();
        gates.open(2);
        gates.wait(2, 2 * (round + 1));
        return {
          packets: nic.packets - before.nic.packets,
          rdma: nic.rdma,
          copied: host.bytesCopied - before.host.bytesCopied,
        };
      });
    });
    expect(sender).toEqual([6, 3].map((packets) => ({ packets, rdma: 0, copied: 3000 })));
    expect(receiver.map(({ packets }) => packets)).toEqual([3, 0]);
    for (const { copied } of receiver) expect(copied).toBeLessThan(1000);
  });

  test("a large message has no control message, RDMA or host copy", async () => {
    // The look-up and its answer, and the envelope that leads the payload's packets.
    const [sender, receiver] = await counted("tupleq");
    expect(sender).toMatchObject({ rdma: 0, hostCopied: 0 });
    expect(receiver).toMatchObject({ packets: 1, rdma: 0, hostCopied: 0, matches: 1 });
  });

  test("a tuple's messages follow one another with no acknowledgement between", async () => {
    const release = new Int32Array(new SharedArrayBuffer(4));
    // Node 1's first packet answers the look-up. All that follow are held, acknowledgements too.
    const script = [{ from: 1, nth: 2, count: 1000, action: "hold", release }];
    const [, numbers] = await world.run(
      ({ mpi, gates, data: release }) => {
        if (mpi.rank === 0) {
          gates.wait(0);
          for (let i = 0; i < 20; i++) mpi.send(i, 1);
          return undefined;
        }
        const requests = Array.from({ length: 20 }, () => mpi.irecv(0, { tag: 0 }));
        // The agent has the receives once it has answered a later request.
        mpi.nic.upload("idle", () => undefined);
        gates.open(0);
        const numbers = mpi.waitAll(requests);
        Atomics.store(release, 0, 1);
        return numbers;
      },
      release,
      { faults: { script } },
    );
    expect(numbers).toEqual(Array.from({ length: 20 }, (_, i) => i));
  });

  test("messages behind a refused one keep their order and their own payloads", async () => {
    const sizes = Array.from({ length: 80 }, (_, k) => (k % 3 === 0 ? 40_000 + k : 10 + k));
    await world.run(({ mpi, scribble, assertPattern, data }) => {
      if (mpi.rank === 0) {
        const arrays = data.map((bytes, k) => scribble(mpi.alloc(Uint8Array, bytes), k));
        return void mpi.waitAll(arrays.map((array) => mpi.isend(array, 1)));
      }
      // Receives come in batches of 1 to 7, so that the queue is often empty within a window.
      for (let k = 0, batch = 1; k < data.length; batch = (batch % 7) + 1) {
        const requests = data.slice(k, k + batch).map(() => mpi.irecv(0, { tag: 0 }));
        for (const array of mpi.waitAll(requests)) assertPattern(array, data[k], k++);
      }
    }, sizes);
  });

  test.each([
    ["tupleq", "issend"],
    ["tupleq-no-copy", "isend"],
  ])("under %s, a small %s waits in its array, and no host copies it", async (protocol, call) => {
    const [sender, receiver] = await under(protocol).run(({ mpi, gates, data: call }) => {
      const array = mpi.alloc(Uint8Array, 1000).fill(mpi.rank === 0 ? 1 : 0);
      const copied = () => mpi.stats().host.bytesCopied;
      if (mpi.rank === 1) {
        // The agent's first acknowledgement refuses the message, as no receive has been posted.
        while (mpi.stats().nic.acks === 0);
        gates.open(0);
        gates.wait(1);
        return { last: mpi.recv(0, { tag: 0, into: array })[999], copied: copied() };
      }
      const request = mpi[call](array, 1);
      gates.wait(0);
      const isComplete = request.test();
      // Only a message that was never copied can show a change that is made after its send began.
      array.fill(2);
      gates.open(1);
      request.wait();
      return { isComplete, copied: copied() };
    }, call);
    expect(sender).toEqual({ isComplete: false, copied: 0 });
    expect(receiver).toEqual({ last: 2, copied: 0 });
  });

  test("with no copy, a sendrecv into its own array sends what the array held", async () => {
    const received = await under("tupleq-no-copy").run(({ mpi, gates }) =>
      [8, 1000].map((length, gate) => {
        if (mpi.rank === 1) {
          mpi.send(new Uint8Array(length).fill(2), 0);
          gates.wait(gate);
          return mpi.recv(0, { tag: 0 })[0];
        }
        const array = mpi.alloc(Uint8Array, length).fill(1);
        const request = mpi.isendrecv(array, 1, 1, { recvTag: 0, into: array });
        while (array[0] !== 2) request.test();
        gates.open(gate);
        return request.wait()[0];
      }),
    );
    expect(received).toEqual([
      [2, 2],
      [1, 1],
    ]);
  });

  test("with no copy, two ranks that both send first are reported as deadlocked", async () => {
    const sendFirst = ({ mpi }) => {
      mpi.send(mpi.alloc(Int32Array, 1), 1 - mpi.rank);
      return mpi.recv(1 - mpi.rank, { tag: 0 }).length;
    };
    expect(await world.run(sendFirst)).toEqual([1, 1]);
    await expect(under("tupleq-no-copy").run(sendFirst)).rejects.toThrow(/from its own array/);
  });

  test("a small message waits as a copy at its sender, and holds up no other tuple", async () => {
    const [, received] = await world.run(({ mpi }) => {
      if (mpi.rank === 1) return [2, 1].map((tag) => mpi.recv(0, { tag })[0]);
      const array = new Int32Array(100);
      for (const tag of [1, 2]) mpi.send(array.fill(tag), 1, { tag });
      return array.fill(9);
    });
    expect(received).toEqual([2, 1]);
  });

  test("a wildcard sends its rank back to matching for itself, and afterwards the queues return", async () => {
    const [, [during, after]] = await world.run(({ mpi }) => {
      const matches = () => mpi.stats().nic.matches;
      if (mpi.rank === 0) {
        for (let i = 0; i < 5; i++) mpi.send(i, 1);
        mpi.send("last", 1, { tag: 9 });
        while (mpi.recv(1, { tag: 0 })) mpi.send(1, 1, { tag: 1 });
        return undefined;
      }
      const wildcard = mpi.irecv(undefined, { tag: 9 });
      const numbers = Array.from({ length: 5 }, () => mpi.recv(0, { tag: 0 }));
      const during = { matches: matches(), numbers, last: wildcard.wait() };
      while (matches() === 0) mpi.sendrecv(true, 0, 0, { recvTag: 1 });
      mpi.send(false, 0);
      return [during, matches()];
    });
    expect(during).toEqual({ matches: 0, numbers: [0, 1, 2, 3, 4], last: "last" });
    expect(after).toBe(1);
  });

  test("a rank that keeps using wildcards stays with matching for itself", async () => {
    const [, late] = await world.run(({ mpi }) => {
      const exchange = (recvTag) => mpi.sendrecv(1, 1 - mpi.rank, 1 - mpi.rank, { recvTag });
      for (let round = 0; round < 100; round++) exchange(round % 2 ? 0 : undefined);
      const before = mpi.stats().nic.matches;
      for (let round = 0; round < 50; round++) exchange(0);
      return mpi.stats().nic.matches - before;
    });
    expect(late).toBe(0);
  });
});
