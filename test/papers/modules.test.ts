// The signatures of Wagner's NIC virtual machine, with one rank on each node.
import { describe, expect, test } from "vitest";
import { useWorld } from "../support/worlds.js";

const world = useWorld({ ranks: 7, nodes: 7 });
const column = (rows, name) => rows.map((row) => row[name]);
const sharedWord = () => new Int32Array(new SharedArrayBuffer(4));

describe("lifecycle and dispatch", () => {
  test("one compilation serves every packet, and only its own packets run it", async () => {
    const [, receiver] = await world.run(({ mpi }) => {
      if (mpi.rank === 1) {
        // A count on the function itself would start again if it were compiled again.
        mpi.nic.upload("count", function count(packet) {
          packet.data = count.runs = (count.runs ?? 0) + 1;
          if (packet.tag === 1) packet.deliver();
        });
        for (let i = 0; i < 10; i++) mpi.recv(0, { tag: 9 });
        const runs = mpi.recv(0);
        return { runs, more: mpi.iprobe(), counted: mpi.stats().nic.moduleRuns };
      }
      if (mpi.rank !== 0) return undefined;
      for (let i = 0; i < 10; i++) mpi.send(i, 1, { tag: 9 });
      for (let i = 1; i <= 50; i++) mpi.nic.send("count", i, 1, { tag: i === 50 ? 1 : 0 });
      return undefined;
    });
    expect(receiver).toEqual({ runs: 50, more: undefined, counted: 50 });
  });

  test("a module generated at run time makes exactly its own edges, bit for bit", async () => {
    const results = await world.run(({ mpi, gates, assert }) => {
      const bits = BigUint64Array.of(0x7ff0000000000001n, 0x8000000000000000n, 12345n);
      const step = 3;
      const text = `if (p.rank !== 0 || p.source === 0) p.forward((p.rank + ${step}) % p.size);`;
      mpi.nic.upload("ring", new Function("p", `${text} if (p.source !== p.rank) p.deliver();`));
      if (mpi.rank === 0) mpi.nic.send("ring", new Float64Array(bits.buffer), 0);
      const { data, source } = mpi.recvWithStatus();
      assert.deepEqual(new BigUint64Array(data.buffer), bits);
      gates.open();
      gates.wait(0, mpi.size);
      return { source, ...mpi.stats().nic };
    });
    expect(column(results, "source")).toEqual([4, 5, 6, 0, 1, 2, 3]);
    expect(column(results, "packets")).toEqual([1, 1, 1, 1, 1, 1, 1]);
    expect(column(results, "moduleRuns")).toEqual([2, 1, 1, 1, 1, 1, 1]);
  });
});

describe("sends from the NIC", () => {
  test("without the first ACK, neither the second send nor the delivery happens", async () => {
    const release = sharedWord();
    const script = [{ from: 1, to: 0, count: Infinity, action: "hold", release }];
    const [sender] = await world.run(
      ({ mpi, gates, data: release }) => {
        if (mpi.rank === 1 || mpi.rank === 2) {
          mpi.recv(0);
          gates.open(mpi.rank);
        }
        if (mpi.rank !== 0) return undefined;
        mpi.nic.upload("two", (packet) => (packet.deliver(), packet.deliver(1), packet.deliver(2)));
        const { posted } = mpi.stats().host;
        mpi.nic.send("two", new Uint8Array(1000), 0);
        gates.wait(1);
        // The agent answers this only after all that it did for the packet.
        mpi.nic.remove("two");
        const look = () => [mpi.stats().nic.packets, mpi.iprobe() !== undefined];
        const withheld = look();
        Atomics.store(release, 0, 1);
        mpi.probe(0);
        const released = look();
        mpi.recv(0);
        gates.wait(2);
        return { withheld, released, posted: mpi.stats().host.posted - posted };
      },
      release,
      { faults: { script } },
    );
    // The two posts are the packet and the removal.
    expect(sender).toEqual({ withheld: [1, false], released: [2, true], posted: 2 });
  });

  test("one buffer serves all the sends and the host", async () => {
    const [, copied] = await world.run(({ mpi, gates }) => {
      const { nic, rank } = mpi;
      if (rank === 1) nic.upload("all", (p) => [1, 2, 3, 4, 5, 6].forEach((to) => p.deliver(to)));
      const before = mpi.stats().nic.bytesCopied;
      gates.open();
      gates.wait(0, mpi.size);
      if (rank === 0) nic.send("all", new Uint8Array(16_000), 1);
      else mpi.recv();
      return mpi.stats().nic.bytesCopied - before;
    });
    // Once into the buffer, and once into each of the five packets. The host is given the buffer.
    expect(Math.floor(copied / 16_000)).toBe(1 + 5);
  });
});

describe("echo", () => {
  test("k echoes take k runs and 2k packets, with the responder held throughout", async () => {
    const [initiator, responder] = await world.run(({ mpi, gates, assert }) => {
      if (mpi.rank === 1) mpi.nic.upload("echo", (packet) => packet.deliver(packet.source));
      const before = mpi.stats().host;
      if (mpi.rank === 0) {
        for (let i = 0; i < 20; i++) {
          mpi.nic.send("echo", { i }, 1, { tag: i });
          assert.deepEqual(mpi.recvWithStatus(), { data: { i }, source: 1, tag: i });
        }
        gates.open();
      }
      gates.wait();
      if (mpi.rank === 1) assert.deepEqual([mpi.iprobe(), mpi.stats().host], [undefined, before]);
      return mpi.stats().nic;
    });
    expect(initiator).toMatchObject({ packets: 20, moduleRuns: 0 });
    expect(responder).toMatchObject({ packets: 20, moduleRuns: 20 });
  });

  test("a module that only delivers needs its host to answer", async () => {
    const [answeredEarly] = await world.run(({ mpi, gates }) => {
      if (mpi.rank === 1) {
        mpi.nic.upload("pass", (packet) => packet.deliver());
        while (mpi.stats().nic.moduleRuns === 0);
        gates.open(0);
        gates.wait(1);
        mpi.send(mpi.recv(0), 0);
      }
      if (mpi.rank !== 0) return undefined;
      const reply = mpi.irecv(1);
      mpi.nic.send("pass", 1, 1);
      gates.wait(0);
      const isEarly = reply.test();
      gates.open(1);
      reply.wait();
      return isEarly;
    });
    expect(answeredEarly).toBe(false);
  });
});

describe("bcast nic-module", () => {
  test.each([0, 4])(
    "from root %i: one post, N runs, heap edges, no interior host",
    async (root) => {
      const costs = await world.run(({ mpi, gates, assert, data: root }) => {
        const options = { algorithm: "nic-module" };
        const totals = (gate) => {
          gates.open(gate);
          gates.wait(gate, mpi.size);
          const { host, nic } = mpi.stats();
          gates.open(gate + 1);
          gates.wait(gate + 1, mpi.size);
          return { ...nic, ...host };
        };
        mpi.bcast(0, root, options);
        const before = totals(0);
        const isInterior = [1, 2].includes((mpi.rank - root + mpi.size) % mpi.size);
        if (isInterior) gates.wait(9, mpi.size - 2);
        assert.equal(mpi.bcast(mpi.rank === root ? "news" : null, root, options), "news");
        gates.open(9);
        const after = totals(2);
        return Object.fromEntries(Object.keys(after).map((key) => [key, after[key] - before[key]]));
      }, root);
      const fromRoot = [...costs.slice(root), ...costs.slice(0, root)];
      expect(column(fromRoot, "posted")).toEqual([1, 0, 0, 0, 0, 0, 0]);
      expect(column(fromRoot, "moduleRuns")).toEqual([1, 1, 1, 1, 1, 1, 1]);
      expect(column(fromRoot, "packets")).toEqual([2, 2, 2, 0, 0, 0, 0]);
    },
  );
});
