// Each expected time is worked out by hand from a machine that has only the costs in question.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Collective, SHAPES } from "../../src/collectives/collective.js";
import { parseAlgorithm } from "../../src/collectives/registry.js";
import { Topology } from "../../src/fabric/topology.js";
import { drawChart } from "../../src/simulation/chart.js";
import { Clock } from "../../src/simulation/clock.js";
import { COST_NAMES } from "../../src/simulation/machine.js";
import { builtInMachines, loadMachine, machineFrom } from "../../src/simulation/machine-file.js";
import { runTrial } from "../../src/simulation/simulate.js";
import { runSweep } from "../../src/simulation/sweep.js";
import { workloadOf } from "../../src/simulation/workload.js";
import { folderWith, ROOT } from "../support/command.js";
import { SCHEDULED, upTo } from "../support/schedules.js";
import { SLOW } from "../support/tiers.js";

const machineOf = (json) => (typeof json === "string" ? loadMachine(json) : machineFrom("m", json));

function sweepOf(machine, call, { nodes = 2, bytes = 0, ...options } = {}) {
  const [collective, ...algorithms] = call.split(" ");
  return runSweep(machineOf(machine), {
    collective,
    algorithms: algorithms.length > 0 ? algorithms : undefined,
    nodes: [nodes].flat(),
    bytes: [bytes].flat(),
    ...options,
  });
}

const timesOf = (...args) => sweepOf(...args).points.map((point) => point.microseconds);

function delayed(machine, call, delays) {
  const [collective, algorithm] = call.split(" ");
  const forced = parseAlgorithm(Collective[collective], algorithm);
  const topology = new Topology(delays.length, delays.length);
  const workload = workloadOf(forced, topology, 8);
  return runTrial(machineOf(machine), workload, delays);
}

test("events happen in order of time, and then in the order of their scheduling", () => {
  const clock = new Clock();
  const events = upTo(200).map((order) => ({ time: (order * 37) % 23, order }));
  const seen = [];
  for (const { time, order } of events)
    clock.after(time, () => seen.push({ time: clock.now, order }));
  clock.run();
  expect(seen).toEqual(events.toSorted((a, b) => a.time - b.time));
});

describe("a machine's resources", () => {
  const perByte = { perByte: 1 };
  const packets = { packetBytes: 10, busDown: perByte, wire: perByte, busUp: perByte };
  const stages = { hostSend: 1, busDown: 2, nicSend: 4, latency: 8, wire: 16, nicReceive: 32 };
  const path = { ...stages, busUp: 64, hostReceive: 128, nicQueueing: 256, hostMatching: 512 };
  const shared = { nodes: 2, ranksPerNode: 4 };

  test.each([
    [
      "a message pays every cost in each round",
      path,
      "barrier host-pairwise",
      { nodes: 8 },
      3 * 1023,
    ],
    ["an RDMA write is not matched", path, "barrier rdma-pairwise", { nodes: 8 }, 3 * 511],
    [
      "agents cross the bus once each way",
      path,
      "barrier nic-pairwise",
      { nodes: 8 },
      195 + 3 * 60,
    ],
    ["only later rounds are triggered", { nicTrigger: 1 }, "barrier nic-pairwise", { nodes: 8 }, 2],
    ["a host sends one at a time", { hostSend: 1 }, "bcast host-flat", { nodes: 9 }, 8],
    ["latencies overlap", { latency: 1 }, "bcast host-flat", { nodes: 9 }, 1],
    ["a link takes in one at a time", { wire: 1 }, "gather host-direct", { nodes: 9 }, 8],
    [
      "a NIC sends or receives",
      { nicSend: 1, nicReceive: 1 },
      "alltoall nic-direct",
      { nodes: 5 },
      8,
    ],
    ["a link does both at once", { wire: 1 }, "alltoall nic-direct", { nodes: 5 }, 4],
    [
      "a multi-send crosses the bus once",
      { busDown: 10, wire: 1 },
      "bcast nic-multisend:lambda=9",
      { nodes: 9 },
      18,
    ],
    ["packets overlap in a pipeline", packets, "bcast host-flat", { bytes: 80 }, 100],
    ["so do bursts of them", packets, "bcast host-flat", { bytes: 3200 }, 3400],
    [
      "a cost per message is paid once",
      { packetBytes: 1, hostSend: 5 },
      "bcast host-flat",
      { bytes: 9 },
      5,
    ],
    [
      "DMA overlaps the host's work",
      { hostSend: 1, busDown: 1 },
      "bcast host-flat",
      { nodes: 9 },
      9,
    ],
    [
      "programmed I/O does not",
      { hostSend: 1, busDown: 1, programmedIo: true },
      "bcast host-flat",
      { nodes: 9 },
      16,
    ],
    [
      "a switch multicasts one packet",
      { wire: 1, multicastLatency: 10 },
      "barrier rdma-multicast",
      { nodes: 8 },
      18,
    ],
    ["or else the NIC sends copies", { wire: 1 }, "barrier rdma-multicast", { nodes: 8 }, 14],
    ["ranks share their node's link", { wire: 1 }, "alltoall host-direct", shared, 16],
    ["and its bus", { busDown: 1 }, "barrier nic-pairwise", shared, 4],
    ["but not a processor", { hostSend: 1 }, "barrier nic-pairwise", shared, 1],
    [
      "a local message costs both hosts",
      { localMessage: 1, wire: 9 },
      "bcast host-flat",
      { nodes: 1, ranksPerNode: 4 },
      4,
    ],
    ["a leader serves its ranks in turn", { localMessage: 1 }, "barrier rdma-leader", shared, 8],
    [
      "agents combine on the NIC",
      { nicReduce: perByte, hostReduce: 99 },
      "allreduce nic-pairwise",
      { ...shared, bytes: 8 },
      32,
    ],
    [
      "a long call goes in fragments",
      { latency: 1 },
      "allreduce rdma-multicast",
      { bytes: 40_000 },
      6,
    ],
    [
      "a ring's pieces add up to the vector",
      { wire: perByte },
      "allreduce host-ring",
      { nodes: 4, bytes: 400 },
      600,
    ],
  ])("%s", (_, machine, call, options, microseconds) => {
    expect(timesOf(machine, call, options)).toEqual([microseconds]);
  });

  test("pieces let a chain of forwarders overlap", () => {
    const machine = { latency: 0, hostReceive: perByte };
    const call = "bcast nic-multisend:lambda=1 nic-multisend:lambda=1:pieceBytes=100";
    expect(timesOf(machine, call, { nodes: 8, bytes: 1000 })).toEqual([3000, 1200]);
  });
});

describe("a late rank", () => {
  test("holds up its subtree in a host's broadcast, but not in an agent's", () => {
    const inCall = (algorithm, delays) => delayed({ latency: 0 }, `bcast ${algorithm}`, delays);
    expect(inCall("host-binomial", [0, 0, 100, 0]).microsecondsInCall).toBe(25);
    expect(inCall("nic-forward:lambda=1", [0, 100, 0, 0]).microsecondsInCall).toBe(0);
  });

  test("holds up its ancestors in a host's reduce, but only the root in an agent's", () => {
    const inCall = (algorithm) => delayed({ latency: 0 }, `reduce ${algorithm}`, [0, 0, 0, 100]);
    expect(inCall("host-binomial").microsecondsInCall).toBe(50);
    expect(inCall("nic-tree").microsecondsInCall).toBe(25);
  });

  test("is bypassed by signals in host-bypass, unless the children have come already", () => {
    const inCall = (machine, name, delays) =>
      delayed(machine, `${name} host-bypass`, delays).microsecondsInCall;
    expect(inCall({ latency: 0 }, "bcast", [0, 0, 100, 0])).toBe(0);
    expect(inCall({ latency: 0 }, "reduce", [0, 0, 0, 100])).toBe(25);
    // Rank 2 combines in its own call, for 4 µs, and the root then takes 4 µs more.
    expect(inCall({ hostReduce: 4 }, "reduce", [0, 0, 100, 0])).toBe((108 + 4) / 4);
  });

  test("does no work on a message until it has called", () => {
    expect(delayed({ hostReceive: 5 }, "reduce host-binomial", [100, 0]).microseconds).toBe(105);
  });

  test("is chosen by the seed", () => {
    const withSeed = (seed) =>
      timesOf("elan3", "barrier nic-pairwise", { skew: { microseconds: 100, seed, trials: 2 } });
    expect(withSeed(1)).toEqual(withSeed(1));
    expect(withSeed(1)).not.toEqual(withSeed(2));
  });
});

test.each([
  ["myrinet-xp", "barrier model-yu nic-dissemination", { nodes: 13 }],
  ["elan3", "barrier model-yu nic-dissemination", { nodes: 13 }],
  ["myrinet-xp", "barrier model-buntinas-host host-pairwise", { nodes: 16 }],
  ["myrinet-xp", "barrier model-buntinas-nic nic-pairwise", { nodes: 16 }],
  [
    "fm-myrinet",
    "bcast model-buntinas-multisend nic-multisend:lambda=7",
    { nodes: 7, bytes: 1536 },
  ],
  ["fm-myrinet", "bcast model-buntinas-unicasts host-flat", { nodes: 7, bytes: 1536 }],
  ["fm-myrinet", "bcast model-liu-binomial host-binomial", { nodes: 16, bytes: 1536 }],
  [{ wire: 1, latency: 2 }, "bcast model-postal nic-multisend:lambda=3", { nodes: 50 }],
  [{ wire: 1, latency: 99 }, "bcast model-postal nic-multisend:lambda=100", { nodes: 5 }],
  ["infiniband-multicore", "scatter model-mamidala host-direct", { nodes: 32, bytes: 16_384 }],
  ["infiniband-multicore", "allgather model-mamidala host-doubling", { nodes: 8, bytes: 500 }],
  ["infiniband-multicore", "alltoall model-sur-hypercube rdma-hypercube", { nodes: 8, bytes: 500 }],
  ["infiniband-multicore", "alltoall model-sur-ring host-pairwise", { nodes: 7, bytes: 500 }],
])("on %j, the closed form and the schedule of %s agree", (machine, call, options) => {
  const [closedForm, simulated] = timesOf(machine, call, options);
  expect(simulated).toBeGreaterThan(0);
  expect(closedForm).toBeCloseTo(simulated, 6);
});

test("Liu's multicast takes two copies, a post and one multicast, on any number of nodes", () => {
  const machine = { hostCopy: 1, hostSend: 4, latency: 8, multicastLatency: 16, hostMatching: 99 };
  expect(timesOf(machine, "bcast model-liu-multicast", { nodes: [2, 1024] })).toEqual([30, 30]);
});

test("Liu's root takes the best number of co-roots", () => {
  // A copy and a post take 6. With 128 co-roots the root makes 8 of those, and takes 8 ACKs.
  const machine = { hostCopy: 2, hostSend: 4, ackProcessing: 1 };
  expect(timesOf(machine, "bcast model-liu-root", { nodes: [2, 1024] })).toEqual([8, 56]);
});

test("Sur's Direct Eager saves each peer's rendezvous, and all registrations but one", () => {
  const registration = { perMessage: 100, perByte: 1 };
  const machine = { wire: { perByte: 2 }, rendezvous: 1000, registration };
  const call = "alltoall model-sur-rendezvous model-sur-direct-eager";
  expect(timesOf(machine, call, { nodes: 5, bytes: 3 })).toEqual([4436, 136]);
});

test.each([
  ["bcast model-liu-root", "ackProcessing"],
  ["alltoall model-sur-rendezvous", "rendezvous"],
])("%s names the term that a machine lacks", (call, key) => {
  expect(() => timesOf("elan3", call, { nodes: 4 })).toThrow(`a machine that gives ${key}`);
});

// Seven costs lie on the shortest way from one host to another.
test("every schedule runs to its end, on one node or several", SLOW, () => {
  const machine = { packetBytes: 100, ...Object.fromEntries(COST_NAMES.map((name) => [name, 1])) };
  for (const [name, { collective }] of SCHEDULED) {
    if (SHAPES[collective].amongNeighbors) continue;
    for (const ranksPerNode of [1, 2, 3]) {
      const options = { nodes: [1, 2, 5], bytes: [0, 250], ranksPerNode };
      if (name.endsWith("hypercube") && ranksPerNode === 3) continue;
      const { points, notes } = sweepOf(machine, name.replace("/", " "), options);
      expect(points.length, notes.join()).toBe(name.endsWith("hypercube") ? 4 : 6);
      for (const { nodes, microseconds } of points)
        expect(microseconds, name).toBeGreaterThanOrEqual(nodes > 1 ? 7 : 0);
    }
  }
});

test("a sweep says what it left out, and what it counted as free", () => {
  const { points, notes } = sweepOf({ latency: 1 }, "alltoall rdma-hypercube shared", {
    nodes: [4, 6],
    bytes: 8,
  });
  expect(points).toEqual([{ algorithm: "rdma-hypercube", nodes: 4, bytes: 8, microseconds: 2 }]);
  expect(notes).toEqual([
    expect.stringMatching(/^rdma-hypercube is left out at 6 nodes: it needs .*power of two/),
    "shared is left out: it has no schedule to simulate",
    expect.stringMatching(/^m gives no .*wire.perByte.*, so that work is free$/),
  ]);
});

test("a workload that would not fit in memory is refused before it is built", () => {
  expect(() => sweepOf("elan3", "alltoall host-direct", { nodes: 8192 })).toThrow(
    /not fit in memory/,
  );
});

test("a chart has finite coordinates, even for times and sizes of 0", () => {
  for (const options of [{ nodes: [1, 2] }, { bytes: [0, 8] }, { nodes: 1 }]) {
    const { points } = sweepOf("infiniband-multicore", "bcast host-flat", options);
    expect(drawChart("a < b", points)).not.toMatch(/NaN|Infinity|undefined|a < b/);
  }
});

describe("a machine's file", () => {
  test("gives a source for each number, if it is built in", () => {
    expect(builtInMachines()).toEqual(
      expect.arrayContaining(["elan3", "fm-myrinet", "infiniband", "myrinet-xp"]),
    );
    const page = readFileSync(join(ROOT, "docs/papers/simulator.md"), "utf8");
    for (const name of builtInMachines()) {
      const json = JSON.parse(readFileSync(join(ROOT, `machines/${name}.json`), "utf8"));
      expect(Object.keys(json)).toEqual(["description", ...Object.keys(json.sources), "sources"]);
      expect(loadMachine(name).name).toBe(name);
      expect(page).toContain(`| \`${name}\``);
    }
  });

  const load = (contents) => loadMachine(join(folderWith({ "m.json": contents }), "m.json"));

  test("may have a byte-order mark, in UTF-8 or UTF-16", () => {
    for (const encoding of ["utf8", "utf16le"])
      expect(load(Buffer.from('\uFEFF{\r\n"latency": 2}', encoding)).latency).toBe(2);
  });

  test.each([
    ["", "it is empty"],
    ['{\n"latency": 1,\n}', /it is not JSON: .* on line 3$/],
    ['{\n"latency": NaN\n}', /it is not JSON: .*"latency": NaN.*$/],
    ["[]", "it must be an object, not a list"],
    ["{}", "it gives neither a latency nor any cost"],
    ['{"latncy": 1}', 'it has the unknown key "latncy". The keys are'],
    ['{"latency": "1"}', 'latency must be a number of microseconds from 0 to 1000000000, not "1"'],
    ['{"latency": 1e999}', "not Infinity"],
    ['{"wire": null}', /wire must be a number .*, not null/],
    ['{"wire": {"perByte": -1}}', "wire.perByte must be a number of microseconds from 0"],
    ['{"wire": {"perBit": 1}}', 'wire has the unknown key "perBit"'],
    ['{"wire": 1, "packetBytes": 0}', "packetBytes must be a whole number from 1, not 0"],
    ['{"wire": 1, "programmedIo": "no"}', "programmedIo must be true or false"],
    ['{"wire": 1, "sources": {"wire": 1}}', "sources.wire must be a string"],
  ])("is refused if it holds %j", (contents, problem) => {
    expect(() => load(contents)).toThrow(problem);
  });
});
