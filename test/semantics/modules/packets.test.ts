import { describe, expect, test } from "vitest";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 5, nodes: 3 });

sampled(describe).each([undefined, lossy(5)], rowsAt(0))("with faults %s", (faults) => {
  test("every kind of data survives two hops, whether or not a module looks at it", async () => {
    const body = ({ mpi, assert }) => {
      const samples = [
        ...[7, -0, "text", undefined, null, 5n, new Map([[1, { a: [2] }]]), Buffer.from("abc")],
        ...[new Int16Array(0), Float32Array.of(1.5), new Uint8Array(16_384).map((_, i) => i)],
      ];
      mpi.nic.upload("hop", (packet) => {
        const { rank, forward, deliver } = packet;
        if (packet.tag === 1) void packet.data;
        if (rank === 2) forward(4);
        else deliver();
      });
      for (const tag of [0, 1]) {
        for (const data of samples) {
          if (mpi.rank === 0) mpi.nic.send("hop", data, 2, { tag });
          if (mpi.rank === 4) assert.deepEqual(mpi.recvWithStatus(), { data, source: 2, tag });
        }
      }
    };
    await world.run(body, undefined, { faults });
  });

  test("packets on one route stay in order, however many sends each has to make first", async () => {
    const body = ({ mpi, assert }) => {
      mpi.nic.upload("fan", (packet) => {
        if (packet.rank !== 2) return;
        for (let i = 0; i < 3 - (packet.data % 4); i++) packet.forward(i % 2);
        packet.deliver(4);
        packet.deliver();
      });
      for (let i = 0; i < 100; i++) {
        if (mpi.rank === 0) mpi.nic.send("fan", i, 2);
        if (mpi.rank === 2 || mpi.rank === 4) assert.equal(mpi.recv(), i);
      }
    };
    await world.run(body, undefined, { faults });
  });

  test("broadcasts of many packets, from changing roots, miss a wildcard receive", async () => {
    const body = ({ mpi, assert }) => {
      const wildcard = mpi.irecv();
      [2042, 2043, 0, 40_000, 1].forEach((length, root) => {
        const data = new Float64Array(length).map((_, i) => i + root);
        const mine = mpi.rank === root ? data : undefined;
        assert.deepEqual(mpi.bcast(mine, root, { algorithm: "nic-module" }), data);
      });
      assert.ok(wildcard.cancel());
    };
    await world.run(body, undefined, { faults });
  });
});

test("a module changes data in place or replaces it, and keeps copies in its state", async () => {
  const [results] = await world.run(({ mpi }) => {
    const double = (packet, state) => {
      packet.data[0] *= state.factor;
      state.seen.push(packet.data);
      if (packet.tag === 1) packet.data = { seen: state.seen, origin: packet.origin };
      packet.deliver(packet.source);
    };
    if (mpi.rank === 3) mpi.nic.upload("double", double, { state: { factor: 2, seen: [] } });
    if (mpi.rank !== 0) return undefined;
    mpi.nic.send("double", Int32Array.of(1), 3);
    mpi.nic.send("double", Int32Array.of(5), 3, { tag: 1 });
    return [mpi.recv(3, { into: new Int32Array(1) }), mpi.recv(3)];
  });
  const seen = [Int32Array.of(2), Int32Array.of(10)];
  expect(results).toEqual([Int32Array.of(2), { seen, origin: 0 }]);
});

test("ranks of one node have their own module under one name", async () => {
  const results = await world.run(({ mpi }) => {
    const factor = mpi.rank + 1;
    mpi.nic.upload("same", new Function("p", `p.data *= ${factor}; p.deliver();`));
    mpi.nic.send("same", 10, mpi.rank);
    return mpi.recv(mpi.rank);
  });
  expect(results).toEqual([10, 20, 30, 40, 50]);
});

test("packets wait for an upload, before the first and after a removal", async () => {
  const [results] = await world.run(({ mpi }) => {
    if (mpi.rank !== 0) return undefined;
    const number = (packet, state) => ((packet.data += state.next++), packet.deliver());
    return [1, 7].flatMap((next) => {
      mpi.nic.send("late", "a", 0);
      mpi.nic.send("late", "b", 0);
      mpi.nic.upload("late", number, { state: { next } });
      mpi.nic.remove("late");
      return [mpi.recv(), mpi.recv()];
    });
  });
  expect(results).toEqual(["a1", "b2", "a7", "b8"]);
});

test("methods, and functions with inner functions and unusual names, all compile", async () => {
  await world.run(({ mpi, assert }) => {
    const sources = [
      "({ pass(p) { p.deliver(); } }).pass",
      '({ "a b"(p) { p.deliver(); } })["a b"]',
      "function (p) { const process = () => p.deliver(); process(); // (\n}",
      'p => { const π = __name(() => p.deliver(), "π"); π(); }',
    ];
    sources.forEach((source, i) => {
      mpi.nic.upload(`é${i}`, new Function(`return ${source}`)());
      mpi.nic.send(`é${i}`, i, mpi.rank);
      assert.equal(mpi.recv(mpi.rank), i);
    });
  });
});

test(
  "a flood is paused by a full backlog two hops on, and goes on as that drains",
  SLOW,
  async () => {
    await world.run(({ mpi, gates, assert }) => {
      const PACKETS = 3000;
      mpi.nic.upload("relay", (packet) =>
        packet.rank === 2 ? packet.forward(4) : packet.deliver(),
      );
      gates.open();
      gates.wait(0, mpi.size);
      const data = new Int32Array(4096);
      for (let i = 0; mpi.rank === 0 && i < PACKETS; i++) {
        mpi.nic.send("relay", data.fill(i, 0, 1), 2);
      }
      if (mpi.rank !== 4) return;
      // The agent's first packet of its own is the one that pauses the sender.
      while (mpi.stats().nic.packets === 0);
      assert.ok(mpi.stats().nic.moduleRuns > 1000);
      for (let i = 0; i < PACKETS; i++) assert.equal(mpi.recv(2, { into: data })[0], i);
    });
  },
);

test("bad arguments are refused, and the job goes on", async () => {
  const [messages] = await world.run(({ mpi, PROC_NULL }) => {
    const { nic } = mpi;
    const pass = (packet) => packet.deliver();
    nic.upload("taken", pass);
    nic.send("none", 1, PROC_NULL);
    const mistakes = [
      () => nic.upload("taken", pass),
      () => nic.upload("", pass),
      () => nic.upload("m", "source"),
      () => nic.upload("m", pass.bind(null)),
      () => nic.upload("m", async () => undefined),
      () =>
        nic.upload(
          "m",
          class {
            count = 0;
          },
        ),
      () => nic.upload("m", pass, { state: 1 }),
      () => nic.upload("m", pass, { state: { pass } }),
      () => nic.remove("m"),
      () => nic.send("taken", new Uint8Array(16_385), 0),
      () => nic.send("taken", 1, 5),
      () => nic.send("taken", 1, 0, { tag: -1 }),
      () => mpi.createOp(Math.max),
      () => mpi.createOp((a) => a, { commutative: 1 }),
    ];
    return mistakes.map((mistake) => {
      try {
        return mistake();
      } catch ({ code, message }) {
        return `${code} ${message}`;
      }
    });
  });
  const expected = [
    ...['module "taken" already', "1 to 128", "a function", "bound", "async", "not a class"],
    ...["an object", "v8.serialize", 'no module "m"', "16,385 bytes", "0 to 4", "the tag"],
    ...["built in", "true or false"],
  ];
  expect(messages).toEqual(
    expected.map((words) => expect.stringMatching(`^ERR_MPI_ARGUMENT .* on rank 0: .*${words}`)),
  );
});
