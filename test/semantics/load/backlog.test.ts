import { describe, expect, test } from "vitest";
import { backlogBytes } from "../../../src/messaging/eager/credits.js";
import { sampled, SLOW } from "../../support/tiers.js";
import { usePairs } from "../point-to-point/worlds.js";

const BYTES = 8192;
/** How many such messages make a backlog, give or take their headers. */
const BACKLOG = backlogBytes(2) / BYTES;
const sizes = { bytes: BYTES, backlog: BACKLOG };

test("the backlog holds 10,000 small messages at any number of ranks", () => {
  expect(backlogBytes(1024) / 64).toBeGreaterThanOrEqual(10_000);
});

sampled(describe).each(usePairs(), ({ nodes }) => nodes > 1)("$title", (world) => {
  test("a fast sender gets a backlog ahead of a slow receiver, and no further", async () => {
    const [, leads] = await world.run(({ mpi, gates, assert, data: { bytes, backlog } }) => {
      const into = new Int32Array(bytes / 4);
      const count = 6 * backlog;
      const leads = [];
      for (let i = 0; i < count; i++) {
        if (mpi.rank === 0) {
          into[0] = i;
          mpi.send(into, 1);
          gates.open();
        } else {
          // As slow as can be: it receives only when the sender is nearly a backlog ahead.
          gates.wait(0, Math.min(count, i + Math.floor(0.9 * backlog)));
          leads.push(gates.count() - i);
          assert.equal(mpi.recv(0, { into })[0], i);
        }
      }
      return leads;
    }, sizes);
    expect(Math.max(...leads)).toBeLessThan(1.2 * BACKLOG);
  });

  test("sends complete at once up to the backlog, and wait beyond it", async () => {
    const [result] = await world.run(({ mpi, gates, data: { bytes, backlog } }) => {
      const into = new Uint8Array(bytes);
      if (mpi.rank === 1) {
        gates.wait();
        for (let i = 0; i < 2 * backlog; i++) mpi.recv(0, { into });
        return undefined;
      }
      const requests = Array.from({ length: 2 * backlog }, () => mpi.isend(into, 1));
      const complete = requests.filter((request) => request.test()).length;
      gates.open();
      mpi.waitAll(requests);
      return complete;
    }, sizes);
    expect(result).toBeGreaterThanOrEqual(BACKLOG);
    expect(result).toBeLessThan(1.2 * BACKLOG);
  });

  test.each(["each other", "themselves"])("ranks that flood %s finish", SLOW, async (whom) => {
    const results = await world.run(
      ({ mpi, data: { bytes, backlog, whom } }) => {
        const peer = whom === "themselves" ? mpi.rank : 1 - mpi.rank;
        const into = new Int32Array(bytes / 4);
        let inOrder = 0;
        // The second flood finds the credit as the first one left it.
        for (let flood = 0; flood < 2; flood++) {
          for (into[0] = 0; into[0] < 3 * backlog; into[0]++) mpi.send(into, peer);
          for (let i = 0; i < 3 * backlog; i++) if (mpi.recv(peer, { into })[0] === i) inOrder++;
        }
        return inOrder;
      },
      { ...sizes, whom },
    );
    expect(results).toEqual([6 * BACKLOG, 6 * BACKLOG]);
  });

  test("a send that met a full backlog goes on once the backlog has shrunk", async () => {
    const [, last] = await world.run(({ mpi, gates, data: { bytes } }) => {
      const into = new Uint8Array(bytes);
      if (mpi.rank === 0) {
        let request;
        while ((request = mpi.isend(into, 1)).test()) gates.open(1);
        gates.open(0);
        request.wait();
        return mpi.send("went on", 1, { tag: 1 });
      }
      gates.wait(0);
      for (let i = 0; i < gates.count(1); i++) mpi.recv(0, { into });
      // Only the message that was held back is left, and it is not received until after this one.
      const last = mpi.recv(0, { tag: 1 });
      mpi.recv(0, { into });
      return last;
    }, sizes);
    expect(last).toBe("went on");
  });

  test("20,000 messages just too large to be eager can be under way at once", SLOW, async () => {
    const [, count] = await world.run(({ mpi }) => {
      if (mpi.rank === 0) {
        const array = mpi.alloc(Uint8Array, 16_385);
        const sends = Array.from({ length: 20_000 }, () => mpi.isend(array, 1));
        mpi.send("all started", 1, { tag: 1 });
        return mpi.waitAll(sends).length;
      }
      const into = new Uint8Array(16_385);
      mpi.recv(0, { tag: 1 });
      return mpi.waitAll(Array.from({ length: 20_000 }, () => mpi.irecv(0, { into }))).length;
    });
    expect(count).toBe(20_000);
  });
});
