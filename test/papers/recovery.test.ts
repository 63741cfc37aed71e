// What each loss costs, and who repairs it. The agents' clock moves only when a rank winds it.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

const FAULTS = "drop=0.05,duplicate=0.03,reorder=0.05,corrupt=0.02";
const world = useWorld({ ranks: 4, nodes: 4, faults: FAULTS });
const pairs = useWorld({ ranks: 6, nodes: 3 });

const sharedWord = () => new Int32Array(new SharedArrayBuffer(4));
const column = (rows, name) => rows.map((row) => row[name]);

/** Runs on a rank. `until` pauses between looks only to leave the agents a core. */
function controlsFor(mpi, clock) {
  const until = (isDone, meanwhile) => {
    while (!isDone()) {
      meanwhile?.();
      Atomics.wait(clock, 0, Atomics.load(clock, 0), 1);
    }
  };
  const tick = () => Atomics.add(clock, 0, 1);
  /** The clock stops at this node's NACK, so that nothing else has the time to time out. */
  const windToNack = (nth) => until(() => mpi.stats().nic.nacks >= nth, tick);
  return { until, tick, windToNack };
}

/** The body gets the controls as a second argument. */
function runScripted(script, body, data = {}, on = world) {
  const clock = sharedWord();
  const source = `(it) => (${body})(it, (${controlsFor})(it.mpi, it.data.clock))`;
  return on.run(source, { ...data, clock }, { faults: { script, clock } });
}

describe("a reliable link", () => {
  test.each([
    ["drop", 4],
    ["corrupt", 9],
  ])("after a %s of packet %i of 10, repeats it and all that followed", async (action, nth) => {
    const release = sharedWord();
    const script = [
      { from: 0, lane: "reliable", nth, action },
      // The NACK must not come back before all ten have left.
      { from: 1, lane: "control", count: Infinity, action: "hold", release },
    ];
    const [sender, receiver] = await runScripted(
      script,
      ({ mpi, gates, assert, data }, { until }) => {
        if (mpi.rank === 0) {
          for (let i = 0; i < 10; i++) mpi.send(i, 1);
          until(() => mpi.stats().nic.packets === 10);
          Atomics.store(data.release, 0, 1);
        } else if (mpi.rank === 1) {
          for (let i = 0; i < 10; i++) assert.equal(mpi.recv(0), i);
          gates.open();
        }
        gates.wait();
        return mpi.stats().nic;
      },
      { release },
    );
    expect(sender).toMatchObject({ packets: 10, retransmits: 11 - nth });
    expect(receiver).toMatchObject({ packets: 0, acks: 10, nacks: 1 });
  });
});

describe.each(["nic-doubling", "nic-concurrent"])("allgather by %s", (algorithm) => {
  test("sends no control packet when nothing is lost", async () => {
    const nics = await runScripted(
      [],
      ({ mpi, data: { algorithm } }) => {
        for (let i = 0; i < 10; i++) mpi.allgather(Int32Array.of(i), { algorithm });
        return mpi.stats().nic;
      },
      { algorithm },
    );
    for (const nic of nics) expect(nic).toMatchObject({ acks: 0, nacks: 0, retransmits: 0 });
  });

  // Node 0 passes on nothing that it gets from node 2, so only rank 0 is held up.
  const script = [{ from: 2, to: 0, lane: "datagram", action: "drop" }];

  test("repeats a lost packet for one NACK, and not while the clock stands still", async () => {
    const results = await runScripted(
      script,
      ({ mpi, gates, assert, data: { algorithm } }, { windToNack }) => {
        const request = mpi.iallgather(Int32Array.of(mpi.rank), { algorithm });
        if (mpi.rank === 0) {
          // A repeat sent unasked would have come before these.
          for (const rank of [1, 2, 3]) mpi.recv(rank);
          gates.wait(0, 3);
          assert.ok(!request.test());
          windToNack(1);
          request.wait();
          gates.open(1);
        } else {
          request.wait();
          mpi.ssend(null, 0);
          assert.equal(mpi.stats().nic.retransmits, 0);
          gates.open(0);
          gates.wait(1);
        }
        return { all: [...request.wait()], ...mpi.stats().nic };
      },
      { algorithm },
    );
    expect(column(results, "all")).toEqual(Array(4).fill([0, 1, 2, 3]));
    expect(column(results, "nacks")).toEqual([1, 0, 0, 0]);
    expect(column(results.slice(1), "retransmits")).toEqual([0, 1, 0]);
  });

  test("recovers after the sender has overwritten its array and finished", async () => {
    const [all] = await runScripted(
      script,
      ({ mpi, gates, data: { algorithm } }, { until, tick }) => {
        const mine = mpi.alloc(Int32Array, 100).fill(mpi.rank);
        const request = mpi.iallgather(mine, { algorithm });
        if (mpi.rank !== 0) {
          request.wait().fill(-1);
          mine.fill(-1);
          return gates.open();
        }
        gates.wait(0, 3);
        until(() => request.test(), tick);
        return [...request.wait()];
      },
      { algorithm },
    );
    expect(all).toEqual([0, 1, 2, 3].flatMap((rank) => Array(100).fill(rank)));
  });
});

describe.each(["barrier", "allreduce"])("%s by rdma-multicast", (collective) => {
  // The first multicast is the warm-up's.
  const script = [{ from: 0, to: 2, lane: "multicast", nth: 2, action: "drop" }];

  /** The call blocks, so the even ranks make it, and each node's odd rank winds the clock. */
  const body = ({ mpi, gates, assert, data: { collective, isRootLate } }, { windToNack }) => {
    const [WARM, RETURNED, READY] = [0, 1, 2];
    const { rank } = mpi;
    const half = mpi.split(rank % 2);
    const options = { algorithm: "rdma-multicast" };
    const call = (n) =>
      collective === "barrier" ? half.barrier(options) : half.allreduce(n, "sum", options);
    if (rank % 2 === 0) call(1);
    gates.open(WARM);
    gates.wait(WARM, 6);

    if (isRootLate && (rank === 3 || rank === 5)) {
      windToNack(1);
      // This follows the NAK along the link, and its answer would follow any release.
      mpi.ssend(null, 0);
    } else if (isRootLate && rank === 0) {
      for (const winder of [3, 5]) mpi.recv(winder);
      assert.deepEqual([mpi.stats().nic.multicasts, gates.count(RETURNED)], [1, 0]);
    }

    let sum;
    if (rank % 2 === 0) {
      sum = call(10);
      gates.open(RETURNED);
    }
    // Once this has passed through node 1's agent, that knows that rank 2 waits no longer.
    if (rank === 2) mpi.ssend(null, 1);
    if (rank === 1) mpi.recv(2);
    if (rank <= 2) gates.open(READY);
    if (rank === 5) {
      gates.wait(READY, 3);
      assert.equal(gates.count(RETURNED), 2);
      windToNack(isRootLate ? 2 : 1);
    }
    gates.wait(RETURNED, 3);
    return { sum, ...mpi.stats().nic };
  };

  async function membersAfter(isRootLate) {
    const results = await runScripted(script, body, { collective, isRootLate }, pairs);
    const members = results.filter((_, rank) => rank % 2 === 0);
    if (collective === "allreduce") expect(column(members, "sum")).toEqual([30, 30, 30]);
    return members;
  }

  test("loses a release for one NAK and one more multicast, with rank 0 held", async () => {
    const members = await membersAfter(false);
    expect(column(members, "nacks")).toEqual([0, 0, 1]);
    expect(members[0].multicasts).toBe(3);
  });

  test("releases nobody for a premature NAK, and can still be asked again", async () => {
    const members = await membersAfter(true);
    expect(column(members, "nacks")).toEqual([0, 1, 2]);
    expect(members[0].multicasts).toBe(3);
  });
});

describe("a job", () => {
  const ring = ({ mpi, assert }) => {
    const { rank, size } = mpi;
    const left = (rank + size - 1) % size;
    for (let i = 0; i < 20; i++) {
      const length = i % 4 === 0 ? 5000 : i;
      const request = mpi.isend(new Int32Array(length).fill(rank + i), (rank + 1) % size);
      assert.deepEqual(mpi.recv(left), new Int32Array(length).fill(left + i));
      request.wait();
    }
    return mpi.stats().nic.retransmits;
  };

  test("has its world's faults unless it says otherwise", async () => {
    expect(Math.max(...(await world.run(ring)))).toBeGreaterThan(0);
    expect(await world.run(ring, undefined, { faults: {} })).toEqual([0, 0, 0, 0]);
  });

  test("is found deadlocked although receivers are chasing packets", SLOW, async () => {
    const job = world.run(({ mpi }) => {
      const options = { algorithm: "rdma-multicast" };
      mpi.barrier(options);
      if (mpi.rank === 0) return mpi.recv(1);
      mpi.iallgather(Int32Array.of(1), { algorithm: "nic-concurrent" });
      mpi.barrier(options);
    });
    await expect(job).rejects.toMatchObject({ code: "ERR_MPI_DEADLOCK" });
  });

  test("fails clearly if every packet is dropped", SLOW, async () => {
    const clock = sharedWord();
    const winder = setInterval(() => Atomics.add(clock, 0, 100), 1);
    onTestFinished(() => clearInterval(winder));
    const body = ({ mpi }) => void (mpi.rank === 2 && mpi.send("hello", 1));
    await expect(world.run(body, undefined, { faults: { drop: 1, clock } })).rejects.toMatchObject({
      code: "ERR_MPI_TIMEOUT",
      message: expect.stringMatching(/^node 2 could not get a packet through to node 1 .*--faults/),
    });
  });

  test("is refused if --faults makes no sense", SLOW, () => {
    const cli = fileURLToPath(new URL("../../dist/cli.js", import.meta.url));
    const flags = ["--faults", "drop=2", "--faults", "seed=1"];
    const { status, stderr } = spawnSync(process.execPath, [cli, ...flags, "unread.ts"]);
    expect([status, String(stderr)]).toEqual([
      2,
      "nicmpi: ERR_MPI_ARGUMENT: drop in faults is 2, but must be a probability from 0 to 1\n",
    ]);
  });
});
