import { expect, test } from "vitest";
import { lossy } from "../../support/faults.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const five = useWorld({ ranks: 5, nodes: 2 });
const one = useWorld({ ranks: 1, nodes: 1 });
const three = useWorld({ ranks: 3, nodes: 1 });
const eight = useWorld({ ranks: 8, nodes: 4 });

/** Every rank can work out every message, and so what it must receive. */
function randomExchanges({ mpi, assert, data: rounds }) {
  const comm = mpi.split(0, (mpi.rank * 3) % 4);
  const messageOf = (round, from, to) => {
    const hash = Math.imul(round * 4099 + from * 67 + to + 1, 0x9e3779b1) >>> 8;
    const forms = [
      () => hash,
      () => undefined,
      () => ({ from, to, list: [hash] }),
      () => new Float64Array(0),
      () => new Int32Array(1 + (hash % 50)).fill(hash),
      () => new Int32Array(9000).fill(hash),
      () => ({ long: new Float32Array(9000).fill(from) }),
    ];
    return forms[hash % 17];
  };
  const mapOf = (formAt) =>
    new Map([...comm.worldRanks.keys()].flatMap((r) => (formAt(r) ? [[r, formAt(r)()]] : [])));
  const outgoing = (round) => mapOf((to) => messageOf(round, comm.rank, to));
  const check = (round, got) =>
    assert.deepEqual([...got], [...mapOf((from) => messageOf(round, from, comm.rank))]);

  for (let round = 0; round < rounds; round++) check(round, comm.exchange(outgoing(round)));
  const requests = Array.from({ length: rounds }, (_, round) => [
    comm.iexchange(outgoing(round)),
    comm.iallreduce(round),
  ]);
  assert.equal(comm.allreduce(1), comm.size);
  for (const [round, [exchange, sum]] of [...requests.entries()].reverse()) {
    check(round, exchange.wait());
    assert.equal(sum.wait(), round * comm.size);
  }
  return "agrees";
}

sampled(test).each(
  [
    ["5 ranks on 2 nodes", five, {}],
    ["1 rank", one, {}],
    ["3 ranks on a node", three, {}],
    ["8 ranks on 4 nodes", eight, {}],
    ["the hosts", five, { offload: "host" }],
    ["a lossy fabric", five, { faults: lossy(14) }],
    ...["onload", "rget", "rput", "tupleq"].map((protocol) => [protocol, five, { protocol }]),
  ],
  rowsAt(0),
)("exchanges, back to back and overlapped, match the oracle on %s", async (_, world, options) => {
  const results = await world.run(randomExchanges, 20, options);
  expect(results).toEqual(Array(world.ranks).fill("agrees"));
});

test("the program's wildcards never see an exchange, which can be awaited", async () => {
  const results = await five.run(async ({ mpi, PROC_NULL }) => {
    const next = (mpi.rank + 1) % mpi.size;
    const receive = mpi.irecv();
    const view = mpi.strided(Int8Array.of(mpi.rank, 9, 7), { count: 2, stride: 2 });
    const got = await mpi.iexchange(new Map().set(next, view).set(PROC_NULL, 0));
    const seen = [receive.test(), mpi.iprobe()];
    mpi.barrier();
    mpi.send("own", next);
    return [[...got], seen, receive.wait()];
  });
  expect(results).toEqual(
    [4, 0, 1, 2, 3].map((from) => [[[from, Int8Array.of(from, 7)]], [false, undefined], "own"]),
  );
});

test("bad arguments are refused before anything is sent", async () => {
  const results = await five.run(({ mpi, codeOf }) => {
    const released = mpi.alloc(Int8Array, 1);
    mpi.release(released);
    const afterGood = (rank, data) => new Map([[0, "stray"]]).set(rank, data);
    const bad = [undefined, { 0: 1 }, [[0, 1]], afterGood(5, 1), afterGood("1", 1)];
    bad.push(afterGood(1, Symbol()), afterGood(1, released));
    return [bad.map((map) => codeOf(() => mpi.exchange(map))), mpi.exchange(new Map()).size];
  });
  expect(results).toEqual(Array(5).fill([Array(7).fill("ERR_MPI_ARGUMENT"), 0]));
});

test("the cost is that of the messages and one barrier", SLOW, async () => {
  const packets = await eight.run(({ mpi }) => {
    const costOf = (call) => {
      const before = mpi.stats().nic.packets;
      for (let round = 0; round < 50; round++) call();
      return mpi.stats().nic.packets - before;
    };
    const toPeers = (count) =>
      new Map(Array.from({ length: count }, (_, i) => [(mpi.rank + 2 + i) % mpi.size, i]));
    mpi.barrier();
    const barrier = costOf(() => mpi.ibarrier().wait());
    return [barrier, ...[0, 1, 4].map((count) => costOf(() => mpi.exchange(toPeers(count))))];
  });
  const nodes = await eight.run(({ mpi }) => mpi.node);
  const senders = [...nodes.keys()].filter((rank) => nodes[rank] === 0);
  const leaving = (...distances) =>
    senders.flatMap((rank) => distances.filter((by) => nodes[(rank + by) % 8] !== 0)).length;
  // An agent counts for all of its ranks, so one may see a little of another's next loop.
  const [barrier, ...exchanges] = packets[0].map((count) => Math.round(count / 50));
  expect(barrier).toBeGreaterThan(0);
  expect(exchanges).toEqual([0, leaving(2), leaving(2, 3, 4, 5)].map((sent) => barrier + sent));
});

test(
  "a deadlock report names the exchange, and the rank that has not called it",
  SLOW,
  async () => {
    const job = three.run(({ mpi }) =>
      mpi.rank < 2 ? mpi.exchange(new Map([[2, 1]])) : mpi.recv(),
    );
    await expect(job).rejects.toThrow(/exchange\(\) +rank 2/);
  },
);

test("an exchange does not match a barrier", SLOW, async () => {
  const job = three.run(({ mpi }) =>
    mpi.rank < 2 ? mpi.exchange(new Map()) : mpi.ibarrier().wait(),
  );
  await expect(job).rejects.toThrow(/called exchange\(\), but rank 2 called ibarrier\(\)/);
});
