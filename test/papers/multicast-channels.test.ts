// The signatures of Yu's broadcast: who runs ahead, what a set costs, and how a loss is made good.
import { describe, expect, test } from "vitest";
import { SLOW } from "../support/tiers.js";
import { useWorld } from "../support/worlds.js";

// Ranks 0 and 1 share node 0, whose agent is the manager. Rank r > 1 is alone on node r - 1.
const world = useWorld({ ranks: 5, nodes: 4 });
const NODE_LEADERS = [0, 2, 3, 4];

const using = (settings, faults = undefined) => ({
  algorithm: { bcast: `multicast-channels${settings}` },
  faults,
});
const perNode = (results, counter) => NODE_LEADERS.map((rank) => results[rank].nic[counter]);
const upTo = (count) => [...Array(count).keys()];

describe("on a lossless fabric", () => {
  test.each([
    [1, 4],
    [5, 4],
    [16, 4],
    [6, 1],
  ])("a root runs %i channels ahead of a held rank, in %i sets", async (channels, sets) => {
    const results = await world.run(
      ({ mpi, gates, data: channels }) => {
        const [ENDED, ROOT_ENDED, RELEASED] = [0, 1, 2];
        let ahead;
        if (mpi.rank === 0) {
          gates.wait(ENDED, 4 * channels);
          // The root answers this only once it has come to the call that it cannot finish.
          mpi.ssend("are you there?", 3);
          ahead = gates.count(ROOT_ENDED);
          gates.open(RELEASED);
        }
        const values = [];
        let question;
        for (let i = 0; i <= channels; i++) {
          if (mpi.rank === 3 && i === channels) question = mpi.irecv(0);
          values.push(mpi.bcast(mpi.rank === 3 ? i : undefined, 3));
          gates.open(ENDED);
          if (mpi.rank === 3) gates.open(ROOT_ENDED);
        }
        const wasReleased = gates.count(RELEASED) === 1;
        question?.wait();
        return { values, ahead, wasReleased };
      },
      channels,
      using(`:channels=${channels}:sets=${sets}`),
    );
    expect(results[0].ahead).toBe(channels);
    for (const result of results) {
      expect(result).toMatchObject({ values: upTo(channels + 1), wasReleased: true });
    }
  });

  test("a fragment costs one multicast, and a set a post per rank and one round", async () => {
    const results = await world.run(
      ({ mpi, gates }) => {
        mpi.bcast(0, 3);
        gates.open(0);
        gates.wait(0, mpi.size);
        const before = mpi.stats();
        gates.open(1);
        gates.wait(1, mpi.size);
        // Fragments 1 to 8. The last waits for the second set's sync-down, and begins a third set.
        const mine = mpi.rank === 3 ? new Uint8Array(7 * 16_384 + 1).fill(9) : undefined;
        const isRight = mpi.bcast(mine, 3).every((byte) => byte === 9);
        gates.open(2);
        gates.wait(2, mpi.size);
        const { host, nic } = mpi.stats();
        for (const key in nic) nic[key] -= before.nic[key];
        return { isRight, posted: host.posted - before.host.posted, nic };
      },
      undefined,
      using(":channels=4:sets=1:degree=2"),
    );
    expect(results.map(({ isRight }) => isRight)).not.toContain(false);
    expect(results.map(({ posted }) => posted)).toEqual([2, 2, 2, 8 + 2, 2]);
    expect(perNode(results, "multicasts")).toEqual([2, 0, 8, 0]);
    expect(perNode(results, "packets")).toEqual([2, 0, 8, 0]);
    expect(perNode(results, "acks")).toEqual([0, 2, 2, 2]);
  });

  test("agents reclaim a set while every rank but the next root is held", async () => {
    const results = await world.run(
      ({ mpi, gates }) => {
        if (mpi.rank === 4) gates.wait(0, 4);
        const first = mpi.bcast(mpi.rank, 1);
        gates.open(0);
        if (mpi.rank !== 4) gates.wait(1);
        const second = mpi.bcast(mpi.rank, 4);
        gates.open(1);
        return [first, second];
      },
      undefined,
      using(":channels=1:degree=1"),
    );
    expect(results).toEqual(upTo(5).map(() => [1, 4]));
  });
});

describe("on a lossy fabric", () => {
  const corrupting = (rule) => ({ script: [{ lane: "multicast", action: "corrupt", ...rule }] });

  test("a corrupt copy costs one NACK and one rebroadcast, with the root held", async () => {
    const results = await world.run(
      ({ mpi, gates }) => {
        const first = mpi.bcast(mpi.rank === 3 ? "first" : undefined, 3);
        gates.open(0);
        gates.wait(0, mpi.size);
        const { nic } = mpi.stats();
        gates.open(1);
        gates.wait(1, mpi.size);
        return { values: [first, mpi.bcast(mpi.rank === 3 ? "second" : undefined, 3)], nic };
      },
      undefined,
      using("", corrupting({ to: 3 })),
    );
    for (const { values } of results) expect(values).toEqual(["first", "second"]);
    expect(perNode(results, "nacks")).toEqual([0, 0, 0, 1]);
    expect(perNode(results, "multicasts")).toEqual([0, 0, 2, 0]);
  });

  test("a last fragment is recovered after its root has finished", async () => {
    const body = ({ mpi }) => mpi.bcast(mpi.rank, 4);
    const results = await world.run(body, undefined, using("", corrupting({ count: 6 })));
    expect(results).toEqual([4, 4, 4, 4, 4]);
  });

  test("repeated failure moves all traffic to the tree, in order", async () => {
    const results = await world.run(
      ({ mpi, gates }) => {
        const values = [mpi.bcast(mpi.rank === 3 ? 0 : undefined, 3)];
        gates.open(0);
        gates.wait(0, mpi.size);
        for (let i = 1; i < 20; i++) values.push(mpi.bcast(mpi.rank === 3 ? i : undefined, 3));
        gates.open(1);
        gates.wait(1, mpi.size);
        return { values, ...mpi.stats() };
      },
      undefined,
      using(":retries=2:degree=1", corrupting({ count: 1e9 })),
    );
    for (const { values } of results) expect(values).toEqual(upTo(20));
    expect(perNode(results, "multicasts")).toEqual([0, 0, 1 + 2, 0]);
  });

  test("fail-over takes along what several roots have outstanding", async () => {
    const results = await world.run(
      ({ mpi }) => Array.from({ length: 12 }, (_, i) => mpi.bcast(i + mpi.rank / 8, i >> 2)),
      undefined,
      using(":retries=1:degree=2", corrupting({ to: 3, count: 1e9 })),
    );
    for (const values of results) expect(values).toEqual(upTo(12).map((i) => i + (i >> 2) / 8));
  });

  // These fail their jobs, and so come last.
  test("a rank that never calls keeps no timer going, so the deadlock is found", async () => {
    const body = ({ mpi }) => (mpi.rank === 4 ? mpi.recv(0) : mpi.bcast(1, 0));
    const job = world.run(body, undefined, using("", corrupting({ to: 3 })));
    await expect(job).rejects.toMatchObject({ code: "ERR_MPI_DEADLOCK" });
  });

  test("rival roots are caught even if their fragments never meet", SLOW, async () => {
    const clock = new Int32Array(new SharedArrayBuffer(4));
    const script = [0, 1, 2, 3].flatMap((to) =>
      [0, 1, 2, 3].map((from) => {
        const nth = from === 0 ? 2 : 1;
        return { from, to, nth, lane: "multicast", action: "drop" };
      }),
    );
    const job = world.run(
      ({ mpi }) => {
        mpi.bcast(0, 0);
        return mpi.bcast(mpi.rank, mpi.rank === 1 ? 0 : mpi.rank);
      },
      undefined,
      using(":channels=2:sets=1", { script, clock }),
    );
    await expect(job).rejects.toThrow("several ranks sent the same bcast");
  });

  test("a fragment damaged in its root's memory is never delivered", SLOW, async () => {
    const clock = new Int32Array(new SharedArrayBuffer(4));
    const job = world.run(
      ({ mpi, gates, data: clock }) => {
        const mine = mpi.rank === 0 ? Buffer.from("a text to look for") : undefined;
        mpi.bcast(mine, 0);
        if (mpi.rank === 4) throw new Error("it was delivered");
        gates.open(0);
        if (mpi.rank !== 0) return;
        gates.wait(0, 4);
        const memory = Buffer.from(mpi.alloc(Uint8Array, 128).buffer, 0, 64 * 2 ** 20);
        for (let at; (at = memory.indexOf(mine)) >= 0;) memory[at] ^= 1;
        Atomics.store(clock, 0, 1000);
      },
      clock,
      using("", { ...corrupting({ to: 3 }), clock }),
    );
    await expect(job).rejects.toThrow("fails its checksum");
  });
});
