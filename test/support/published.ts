// The papers' published points, each beside the simulator's figure for it. They make the tables
// and charts of docs/papers/results.md.
import { drawChart } from "../../src/simulation/chart.js";
import { loadMachine, machineFrom } from "../../src/simulation/machine-file.js";
import { runSweep } from "../../src/simulation/sweep.js";

const fm = loadMachine("fm-myrinet");
const xp = loadMachine("myrinet-xp");
const elan = loadMachine("elan3");
const infiniband = loadMachine("infiniband");
const multicore = loadMachine("infiniband-multicore");
const via = loadMachine("via-giganet");
const free = machineFrom("free", { latency: 0 });

const LONG = 16_384;
/** Predictions are meant to come this close. */
const TOLERANCE = 0.15;

const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);
const withCosts = (machine, costs) => ({ ...machine, costs: { ...machine.costs, ...costs } });

function pointOf(machine, collective, algorithm, nodes, bytes, skew) {
  const sweep = { collective, algorithms: [algorithm], nodes: [nodes], bytes: [bytes], skew };
  return runSweep(machine, sweep).points[0];
}

const time = (...args) => pointOf(...args).microseconds;
const barrier = (machine, algorithm, nodes) => time(machine, "barrier", algorithm, nodes, 0);
const bcast = (machine, algorithm, nodes, bytes) => time(machine, "bcast", algorithm, nodes, bytes);
const multisend = (lambda, pieceBytes) => `nic-multisend:lambda=${lambda}:pieceBytes=${pieceBytes}`;

/** Buntinas tried every lambda, and kept the best. */
function treeGain(machine, nodes, pieceBytes) {
  const times = range(1, nodes).map((l) => bcast(machine, multisend(l, pieceBytes), nodes, LONG));
  return bcast(machine, "host-binomial", nodes, LONG) / Math.min(...times);
}

function flatGain(machine, bytes) {
  return bcast(machine, "host-flat", 16, bytes) / bcast(machine, multisend(16, LONG), 16, bytes);
}

/** The postal model's lambda for unicasts: a message's time, over what one more destination adds. */
function unicastLambda(machine, bytes) {
  const [one, two] = [2, 3].map((nodes) => bcast(machine, "host-flat", nodes, bytes));
  return Math.round(one / (two - one));
}

function skewGain(machine, microseconds) {
  const skew = { microseconds, seed: 0, trials: 2000 };
  const inCall = (name) => pointOf(machine, "reduce", name, 16, 8, skew).microsecondsInCall;
  return inCall("host-binomial") / inCall("nic-tree");
}

/** The largest gain on any of these numbers of nodes, which is what Kini's "up to" means. */
function kiniGain(algorithm, baseline, sizes = range(2, 8)) {
  const gain = (n) => barrier(infiniband, baseline, n) / barrier(infiniband, algorithm, n);
  return Math.max(...sizes.map(gain));
}

function fastestKiniBarrier(nodes) {
  const names = ["host-pairwise", "rdma-pairwise", "rdma-dissemination", "rdma-multicast"];
  return names.toSorted((a, b) => barrier(infiniband, a, nodes) - barrier(infiniband, b, nodes))[0];
}

/** Yu's broadcast, whose channels share one synchronisation, fitted to 17.1 µs with two of them. */
function channelsTime(channels) {
  const raw = 3.6;
  return raw + (2 * (17.1 - raw)) / channels;
}

/**
 * The share of Sur's receiver's time that an interrupt saves when it computes for this long. He gives
 * the overlap, W/T, at W = 1,800 µs: 59% by RDMA write, and 99.5% with the interrupt.
 */
function interruptSaving(computing) {
  const [byWrite, withInterrupt] = [0.59, 0.995].map((overlap) => 1800 / overlap - 1800);
  return 1 - (computing + withInterrupt) / (computing + byWrite);
}

function directEagerSaving(nodes, bytes) {
  const of = (form) => time(infiniband, "alltoall", `model-sur-${form}`, nodes, bytes);
  return 1 - of("direct-eager") / of("rendezvous");
}

/** `published` is as the paper prints it, and ours gets as many decimals, or at least two. */
export function row(point, source, published, ours) {
  const [, number, decimals = "", unit] = /^([\d,]+(?:\.(\d+))?)(.*)$/.exec(published);
  const target = Number(number.replace(",", ""));
  const error = ours === target ? 0 : ours / target - 1;
  const percent = Math.round(100 * Math.abs(error));
  const text = percent === 0 ? "0%" : `${error < 0 ? "−" : "+"}${percent}%`;
  const digits = Number.isInteger(ours) && decimals === "" ? 0 : Math.max(2, decimals.length);
  const figure = ours.toLocaleString("en", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
  const verdict = Math.abs(error) > TOLERANCE ? `**${text}, a miss**` : text;
  return [point, source, published, figure + unit, verdict];
}

const finding = (point, source, holds) => [point, source, holds ? "Yes" : "**No, a miss**"];
export const HEADING = ["Point", "Source", "Published", "Ours", "Error"];

const FM_POINTS = [
  ["Multi-send over unicasts, to 15 nodes", "3.51×", (m) => flatGain(m, LONG)],
  ["Best tree over binomial, 4 nodes", "1.86×", (m) => treeGain(m, 4, 1536)],
  ["The same, 16 nodes, pipelined", "1.85×", (m) => treeGain(m, 16, 1536)],
  ["The same, 8 nodes, not pipelined", "1.53×", (m) => treeGain(m, 8, LONG)],
  ["The same, 16 nodes, not pipelined", "1.30×", (m) => treeGain(m, 16, LONG)],
];

/** The broadcasts' gains if the host has this share of a packet's cost after the wire. */
export function gainsWithHostShare(share) {
  const { perPacket, perByte } = fm.costs.hostReceive;
  const part = (of) => ({
    perMessage: 0,
    perPacket: 2 * of * perPacket,
    perByte: 2 * of * perByte,
  });
  const machine = withCosts(fm, { hostReceive: part(share), busUp: part(1 - share) });
  return FM_POINTS.map(([, , gainOn]) => gainOn(machine).toFixed(2));
}

const writeCombining = withCosts(fm, { busDown: { ...fm.costs.busDown, perByte: 0.0106 } });
const { nicSend, wire } = multicore.costs;

export const TABLES = {
  predictions: () => [
    HEADING,
    ...FM_POINTS.map(([point, published, of], i) =>
      row(i < 2 ? `${point}, 16 KiB` : point, "Buntinas 2", published, of(fm)),
    ),
    row(
      "Host time in reduce, 16 nodes, skew 1,000 µs",
      "Buntinas 4.3.4",
      "4.5×",
      skewGain(fm, 1000),
    ),
    row("The same, skew 200 µs", "Buntinas 4.3.4", "3.7×", skewGain(fm, 200)),
    row(
      "Skew 1,000 µs, on a machine with no costs",
      "Buntinas 4.3.4",
      "4.5×",
      skewGain(free, 1000),
    ),
    row("Skew 200 µs, on a machine with no costs", "Buntinas 4.3.4", "3.7×", skewGain(free, 200)),
    row(
      "Size at which packing stops paying, by the closed form",
      "Mamidala 2007",
      "2,048 bytes",
      Math.floor(nicSend.perMessage / wire.perByte),
    ),
  ],
  findings: () => [
    ["Finding", "Source", "Comes out"],
    finding(
      "The best tree on 4 nodes is flat, for 16 KiB",
      "Buntinas 2",
      bcast(fm, multisend(2, 1536), 4, LONG) < bcast(fm, multisend(1, 1536), 4, LONG),
    ),
    finding(
      "The best tree of unicasts is binomial (λ = 1), for 16 KiB",
      "Buntinas 2",
      unicastLambda(fm, LONG) === 1,
    ),
    finding("Multi-send loses to unicasts below 32 bytes", "Buntinas 2", flatGain(fm, 16) < 1),
    finding(
      "A pairwise barrier is slower on 7 nodes than on 8",
      "Buntinas 3, Gupta",
      barrier(via, "rdma-pairwise", 7) > barrier(via, "rdma-pairwise", 8),
    ),
    finding(
      "The multicast barrier loses to the RDMA pairwise one on 2 and 4 nodes",
      "Kini 4.4.1",
      [2, 4].every((n) => kiniGain("rdma-multicast", "rdma-pairwise", [n]) < 1),
    ),
    finding(
      "It is the fastest on 16 nodes",
      "Kini 4.4.1",
      fastestKiniBarrier(16) === "rdma-multicast",
    ),
  ],
  "held-out": () => [
    HEADING,
    row("RDMA barrier, 16 nodes", "Gupta", "39.4 µs", barrier(via, "rdma-pairwise", 16)),
    row("Barrier by messages, 16 nodes", "Gupta", "56.3 µs", barrier(via, "host-pairwise", 16)),
    ...[
      ["rdma-dissemination", "host-pairwise", "4.4.1", "1.64×"],
      ["rdma-multicast", "host-pairwise", "4.4.1", "1.71×"],
      ["rdma-dissemination", "host-dissemination", "4.4.3", "1.36×"],
      ["rdma-multicast", "host-dissemination", "4.4.3", "1.46×"],
      ["rdma-multicast", "host-pairwise", "4.4.1", "1.29×", [16]],
    ].map(([algorithm, baseline, section, published, sizes]) =>
      row(
        `\`${algorithm}\` over \`${baseline}\`, ${sizes ? "16 nodes" : "best of 2 to 8 nodes"}`,
        `Kini ${section}`,
        published,
        kiniGain(algorithm, baseline, sizes),
      ),
    ),
  ],
  "by-formula": () => [
    HEADING,
    row("Broadcast with 16 channels, given that with 2", "Yu 5", "4.3 µs", channelsTime(16)),
    row(
      "Time that an interrupt saves, given the overlaps",
      "Sur 2006",
      "50%",
      100 * interruptSaving(1500),
    ),
    row(
      "Direct Eager's gain, 4 KiB on 1,024 nodes",
      "Sur 2004",
      "77%",
      100 * directEagerSaving(1024, 4096),
    ),
  ],
  fitted: () => [
    HEADING,
    row("NIC barrier, 8 nodes", "Yu 6", "14.20 µs", barrier(xp, "nic-dissemination", 8)),
    row(
      "Its gain over the host barrier",
      "Yu 6",
      "2.64×",
      barrier(xp, "host-dissemination", 8) / barrier(xp, "nic-dissemination", 8),
    ),
    row("RDMA barrier, 8 nodes", "Gupta", "29 µs", barrier(via, "rdma-pairwise", 8)),
    row("Barrier by messages, 8 nodes", "Gupta", "40.5 µs", barrier(via, "host-pairwise", 8)),
    row(
      "`rdma-pairwise` over `host-pairwise`, 8 nodes",
      "Kini 4.4.1",
      "1.25×",
      kiniGain("rdma-pairwise", "host-pairwise", [8]),
    ),
    row(
      "Scatter of 1 byte, 11 nodes, by the closed form",
      "Mamidala 2007",
      "9.9 µs",
      time(multicore, "scatter", "model-mamidala", 11, 1),
    ),
    row(
      "The same, simulated",
      "Mamidala 2007",
      "9.9 µs",
      time(multicore, "scatter", "host-direct", 11, 1),
    ),
  ],
  identities: () => [
    ["Point", "Source", "The paper's formula", "Our closed form", "Simulated"],
    ...[
      ["Multi-send of 1,536 bytes to 6 nodes", "153.2089", fm, multisend(6, 1536), "multisend"],
      ["Unicasts of the same", "333.7294", fm, "host-flat", "unicasts"],
      [
        "Multi-send, with write-combining",
        "123.2569",
        writeCombining,
        multisend(6, 1536),
        "multisend",
      ],
      ["Unicasts, with write-combining", "154.0174", writeCombining, "host-flat", "unicasts"],
    ].map(([point, published, machine, algorithm, form]) => [
      point,
      "Buntinas 2",
      published,
      ...[`model-buntinas-${form}`, algorithm].map((a) => bcast(machine, a, 7, 1536).toFixed(4)),
    ]),
    ...[
      ["NIC barrier, 1,024 nodes of Myrinet", "38.94", xp],
      ["NIC barrier, 1,024 nodes of Elan3", "22.13", elan],
    ].map(([point, published, machine]) => [
      point,
      "Yu 6",
      published,
      ...["model-yu", "nic-dissemination"].map((a) => barrier(machine, a, 1024).toFixed(2)),
    ]),
  ],
};

const DOUBLINGS = range(1, 10).map((power) => 2 ** power);

function chart(title, machine, sweep, marks = []) {
  const { points } = runSweep(machine, { nodes: DOUBLINGS, bytes: [0], ...sweep });
  const published = marks.map(([algorithm, nodes, microseconds, label]) => {
    return { algorithm, nodes, bytes: 0, microseconds, label };
  });
  return drawChart(title, points, published);
}

export const CHARTS = {
  "barrier-myrinet": () =>
    chart(
      "barrier on myrinet-xp",
      xp,
      {
        collective: "barrier",
        algorithms: [
          "nic-dissemination",
          "host-dissemination",
          "nic-gather-broadcast",
          "host-gather-broadcast",
        ],
      },
      [
        ["nic-dissemination", 8, 14.2, "14.20, measured"],
        ["nic-dissemination", 1024, 38.94, "38.94, Yu's model"],
      ],
    ),
  "barrier-infiniband": () =>
    chart("barrier on infiniband", infiniband, {
      collective: "barrier",
      nodes: [...range(2, 16), 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024],
      algorithms: ["rdma-dissemination", "host-pairwise", "rdma-multicast", "rdma-pairwise"],
    }),
  "bcast-fm": () =>
    chart("bcast on fm-myrinet", fm, {
      collective: "bcast",
      bytes: [LONG],
      algorithms: [
        multisend(2, 1536),
        "host-binomial",
        multisend(2, LONG),
        "nic-forward:lambda=2:pieceBytes=1536",
      ],
    }),
  "reduce-skew": () =>
    chart("reduce on fm-myrinet, skew up to 1000 µs", fm, {
      collective: "reduce",
      bytes: [8],
      algorithms: ["nic-tree", "host-binomial"],
      skew: { microseconds: 1000, seed: 0, trials: 40 },
    }),
};
