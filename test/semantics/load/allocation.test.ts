// A small call allocates nothing but what it returns, whichever arrays it is given.
import { describe, expect, test } from "vitest";
import { slowUnless } from "../../support/tiers.js";
import { usePairs } from "../point-to-point/worlds.js";

/** The bytes of what calls return. V8 gives an object three words, and one for each field. */
const objectOf = (fields) => 8 * (3 + fields);
const arrayOf = (length) => objectOf(1) + 8 * (2 + length);
const REQUEST = objectOf(7);
const STATUS = objectOf(3);
const PROBED = objectOf(5);
const BLOCKS = objectOf(2) + arrayOf(2);
/** The smallest object takes 16 bytes, and measuring takes about one for each call. */
const MARGIN = 8;

/**
 * Runs on two ranks, and returns the calls that allocate more than they return, and by how many
 * bytes. Each call is given three sets of ordinary arrays in turn.
 */
function findExcess({ mpi, data: { calls, offload, margin } }) {
  const v8 = process.getBuiltinModule("node:v8");
  const CALLS = 600;
  const peer = 1 - mpi.rank;
  const window = mpi.createWindow(Int32Array, 8);
  const graph = mpi.graph({ destinations: [0, 1] });
  const sets = [Float64Array, Float64Array, Int32Array].map((Type, i) => {
    const length = i === 2 ? 12 : 4;
    const optionsFor = (count) => ({ into: new Type(count), ...(offload && { offload }) });
    const words = new Int32Array(2 + i);
    const uneven = [1 + 2 * i, length - 1 - 2 * i];
    return {
      data: new Type(length),
      counts: [length / 2, length / 2],
      none: offload && { offload },
      half: optionsFor(length / 2),
      uneven: { ...optionsFor(uneven[mpi.rank]), counts: uneven },
      same: optionsFor(length),
      twice: optionsFor(2 * length),
      words,
      intoWords: { into: words },
      list: [undefined, undefined],
      halo: [mpi.recvInit(peer, { into: new Type(length) }), mpi.sendInit(new Type(length), peer)],
      sum: mpi.allreduceInit(new Type(length), "sum", { into: new Type(length) }),
    };
  });
  function bytesPerCall(call) {
    const profiler = new v8.GCProfiler();
    profiler.start();
    const before = v8.getHeapStatistics().used_heap_size;
    for (let i = 0; i < CALLS; i++) call(sets[i % sets.length]);
    let bytes = v8.getHeapStatistics().used_heap_size - before;
    for (const { beforeGC, afterGC } of profiler.stop().statistics)
      bytes += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
    return Math.abs(bytes) / CALLS;
  }
  const excess = {};
  for (const [source, returns] of calls) {
    const make = new Function("mpi", "peer", "window", "graph", `return (set) => { ${source}; }`);
    const call = make(mpi, peer, window, graph);
    // The state is steady once the compiler has finished, which it does in its own time.
    let bytes = Infinity;
    for (let round = 0; round < 200 && bytes >= returns + margin; round++)
      bytes = mpi.allreduce(bytesPerCall(call), "max");
    if (bytes >= returns + margin) excess[source] = Math.round(bytes - returns);
  }
  window.free();
  return excess;
}

const COLLECTIVES = [
  ["barrier(set.none)", 0],
  ["bcast(set.data, 0, set.none)", 0],
  ["reduce(set.data, 'sum', 0, set.same)", 0],
  ["allreduce(set.data, 'sum', set.same)", 0],
  ["allreduce(1, 'max', set.none)", 0],
  ["scan(set.data, 'sum', set.same)", 0],
  ["exscan(set.data, 'sum', set.same)", 0],
  ["reduceScatter(set.data, 'sum', set.half)", 0],
  ["reduceScatter(set.data, 'sum', set.uneven)", 0],
  ["gatherv(set.data, 0, set.twice)", BLOCKS],
  ["scatterv(set.data, set.counts, 0, set.half)", 0],
  ["allgatherv(set.data, set.twice)", BLOCKS],
  ["alltoallv(set.data, set.counts, set.same)", BLOCKS],
  ["gather(set.data, 0, set.twice)", 0],
  ["scatter(set.data, 0, set.half)", 0],
  ["allgather(set.data, set.twice)", 0],
  ["alltoall(set.data, set.same)", 0],
  ["neighborAllgather(set.data, set.twice)", 0],
  ["neighborAlltoall(set.data, set.same)", 0],
  ["neighborAlltoallv(set.data, set.counts, set.same)", BLOCKS],
];
const commOf = (call) => (call.startsWith("neighbor") ? "graph" : "mpi");
const BLOCKING = COLLECTIVES.map(([call, returns]) => [`${commOf(call)}.${call}`, returns]);
const NON_BLOCKING = COLLECTIVES.map(([call, bytes]) => [
  `${commOf(call)}.i${call}.wait()`,
  REQUEST + bytes,
]);

const SEND = "mpi.send(set.data, peer)";
const RECV = "mpi.recv(peer, set.same)";
const PAIR = "set.list[0] = mpi.irecv(peer, set.same); set.list[1] = mpi.isend(set.data, peer)";
const MESSAGES = [
  [`${SEND}; ${RECV}`, 0],
  ["mpi.send(1, peer); mpi.recv(peer)", 0],
  [`if (peer) mpi.ssend(set.data, peer); else ${RECV}`, 0],
  [`${SEND}; mpi.recvWithStatus(peer, set.same)`, STATUS],
  ["mpi.sendrecv(set.data, peer, peer, set.same)", 0],
  [`${SEND}; mpi.probe(peer); ${RECV}`, PROBED],
  [`${SEND}; mpi.probe(peer); mpi.iprobe(peer); ${RECV}`, 2 * PROBED],
];
const REQUESTS = [
  [`${PAIR}; set.list[0].wait(); set.list[1].wait()`, 2 * REQUEST],
  [`${PAIR}; mpi.waitAll(set.list)`, 2 * REQUEST + arrayOf(2)],
  // Messages keep their order, so the request is complete when it is tested.
  [`${PAIR}; ${SEND}; ${RECV}; set.list[0].test()`, 2 * REQUEST],
  [`${PAIR}; mpi.waitAny(set.list); mpi.waitAny(set.list)`, 2 * REQUEST + 2 * objectOf(2)],
  [`${PAIR}; ${SEND}; ${RECV}; mpi.testAll(set.list)`, 2 * REQUEST + arrayOf(2)],
  [
    `${PAIR}; ${SEND}; ${RECV}; mpi.testAny(set.list); mpi.testAny(set.list)`,
    2 * (REQUEST + objectOf(2)),
  ],
  ["mpi.startAll(set.halo); mpi.waitAll(set.halo)", arrayOf(2)],
  ["set.sum.start().wait()", 0],
  ["mpi.isendrecv(set.data, peer, peer, set.same).wait()", REQUEST],
  [`const sent = mpi.issend(set.data, peer); ${RECV}; sent.wait()`, REQUEST],
];

const ACCESSES = [
  ["window.put(set.words, peer); window.flush(peer)", 0],
  ["window.accumulate(set.words, peer); window.flush()", 0],
  ["window.get(peer, 0, set.words.length, set.intoWords)", 0],
  ["window.fetchAndAdd(1, peer)", 0],
  ["window.swap(1, peer)", 0],
  ["window.compareAndSwap(1, 2, peer)", 0],
  ["window.fetchAndOp(1, peer, 0, 'max')", 0],
  ["window.getAccumulate(set.words, peer, 0, 'sum', set.intoWords)", 0],
  ["window.iput(set.words, peer).wait()", REQUEST],
  ["window.iget(peer, 0, set.words.length, set.intoWords).wait()", REQUEST],
  ["window.ifetchAndAdd(1, peer).wait()", REQUEST],
  ["window.icompareAndSwap(1, 2, peer).wait()", REQUEST],
];

describe.each(usePairs())("$title", (world) => {
  const paths = world.nodes === 1 ? [undefined] : ["host", "nic"];
  const rows = [
    ["messages", MESSAGES, undefined],
    ["non-blocking messages", REQUESTS, undefined],
    ["window accesses", ACCESSES, undefined],
    ...paths.flatMap((offload) => [
      [`blocking collectives (${offload ?? "shared"})`, BLOCKING, offload],
      [`non-blocking collectives (${offload ?? "auto"})`, NON_BLOCKING, offload],
    ]),
  ];
  for (const [name, calls, offload] of rows) {
    const isQuick = world.nodes === 1 && (calls === BLOCKING || calls === MESSAGES);
    test(`small ${name} allocate only what they return`, slowUnless(isQuick), async () => {
      const [excess] = await world.run(findExcess, { calls, offload, margin: MARGIN });
      expect(excess).toEqual({});
    });
  }
});
