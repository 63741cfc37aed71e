/**
 * Repeats the experiments of the papers in docs/papers/algorithms.md, which compare work on the NIC with
 * work on the host. As in the papers, each rank has a node to itself.
 */
import { PROTOCOL_NAMES, type ProtocolName } from "../../src/messaging/protocols/registry.js";
import type { Testbed, Layout } from "../testbed.js";
import { ABSENT, percentText, ratioText, timingText } from "../markdown.js";
import { ratioOf, type Side } from "../measure.js";
import type { LockSpec } from "../programs/locks.js";
import type { OverlapSpec } from "../programs/overlap.js";
import type { SkewSpec } from "../programs/skew.js";
import { KIB, MIB, sizeName, sizeText } from "../sizes.js";
import type { Case, Section, Suite } from "../suite.js";
import { LONG_EFFORT } from "../warm-up.js";

type Place = "nic" | "host";

const GAIN_COLUMNS = ["NIC, µs", "Host, µs", "Our gain", "Their gain"];
const GAIN_NOTE = "A gain is the host's time over the NIC's.";

function oneRankPerNode(nodes: number): Layout {
  return { ranks: nodes, nodes };
}

/** 4 nodes suit a small machine. 16 is the papers' largest system, which a quick run omits. */
function nodeCounts(isQuick: boolean): number[] {
  return isQuick ? [4] : [4, 16];
}

function gainCase(
  name: string,
  cells: string[],
  theirs: string,
  sideOn: (testbed: Testbed, place: Place) => Promise<Side>,
): Case {
  return {
    name,
    effort: LONG_EFFORT,
    sides: async (testbed) => ({
      nic: await sideOn(testbed, "nic"),
      host: await sideOn(testbed, "host"),
    }),
    row: ({ nic, host }) => [
      ...cells,
      ...[timingText(nic), timingText(host), ratioText(ratioOf(host, nic)), theirs],
    ],
  };
}

// Yu's "average skew" of 400 µs is a third of the range.
const SKEWS = [
  { operation: "bcast", bytes: 8, range: 1200, nic: "nic-forward", theirs: "5.82 (Yu)" },
  { operation: "bcast", bytes: 8 * KIB, range: 1200, nic: "nic-forward", theirs: "2.01 (Yu)" },
  { operation: "reduce", bytes: 8, range: 1000, nic: "nic-tree", theirs: "up to 4.5 (Buntinas)" },
] as const;

function skewCases(nodes: number, delay: SkewSpec["delay"]): Case[] {
  return SKEWS.map(({ operation, bytes, range, nic, theirs }) =>
    gainCase(
      `skew ${operation} ${sizeName(bytes)} ${nodes}-nodes ${delay}`,
      [operation, sizeText(bytes), String(nodes), delay],
      theirs,
      (testbed, place) => {
        const algorithm = place === "nic" ? nic : "host-binomial";
        const spec: SkewSpec = { operation, bytes, rangeMicroseconds: range, delay, algorithm };
        return testbed.program("skew.ts", oneRankPerNode(nodes), spec);
      },
    ),
  );
}

function skewSection(isQuick: boolean): Section {
  return {
    title: "Time inside a call, under skew",
    note:
      "After a barrier, ranks are late by a random time. For bcast, all but the root draw from " +
      "−600 to 600 µs, and are late if it is positive; for reduce, all draw from 0 to 1,000 µs. " +
      "The papers' late ranks compute, on processors of their own. Ours then take cores from the " +
      "agents, so the experiment is repeated with ranks that sleep. A time is the mean over all " +
      `ranks. ${GAIN_NOTE} Theirs are on 16 nodes.`,
    columns: ["Call", "Size", "Nodes", "Late ranks are", ...GAIN_COLUMNS],
    cases: nodeCounts(isQuick).flatMap((nodes) => [
      ...skewCases(nodes, "computing"),
      ...skewCases(nodes, "sleeping"),
    ]),
  };
}

const LATENCIES = [
  ["barrier", 0, "nic-dissemination", "host-pairwise", "3.38 (Yu)"],
  ["allgather", 8, "nic-doubling", "host-doubling", "up to 1.54 (Yu 2004)"],
  ["allgather", 16 * KIB, "nic-concurrent", "host-doubling", "up to 3.01 (Yu 2004)"],
] as const;

function latencySection(isQuick: boolean): Section {
  return {
    title: "Barrier and allgather latency",
    note: `Consecutive calls, with no skew. ${GAIN_NOTE} Theirs are on 16 nodes.`,
    columns: ["Call", "Size", "Nodes", "Algorithms", ...GAIN_COLUMNS],
    cases: nodeCounts(isQuick).flatMap((nodes) =>
      LATENCIES.map(([operation, bytes, nic, host, theirs]) =>
        gainCase(
          `${operation} ${bytes ? `${sizeName(bytes)} ` : ""}${nodes}-nodes`,
          [operation, bytes ? sizeText(bytes) : ABSENT, String(nodes), `${nic}, ${host}`],
          theirs,
          (testbed, place) => {
            const algorithm = { [operation]: place === "nic" ? nic : host };
            return testbed.calls(
              oneRankPerNode(nodes),
              { operation, bytes, arrays: "alloc" },
              { algorithm },
            );
          },
        ),
      ),
    ),
  };
}

const lockSection: Section = {
  title: "Lock cost",
  note:
    "The mean time for an acquire and its release, at a home that does not contend. On the NIC it " +
    "is `createLock`. On the host it is the same queue lock in messages, with the home's rank as " +
    `the server. ${GAIN_NOTE} Theirs are the best with one processor a node, and with two.`,
  columns: ["Contenders", ...GAIN_COLUMNS],
  cases: [1, 3, 7].map((contenders) =>
    gainCase(
      `lock ${contenders + 1}-nodes`,
      [String(contenders)],
      "up to 2.6, 2.1 (Buntinas)",
      (testbed, servedBy) => {
        const spec: LockSpec = { servedBy, witness: new SharedArrayBuffer(4) };
        return testbed.program("locks.ts", oneRankPerNode(contenders + 1), spec);
      },
    ),
  ),
};

/**
 * How long the receiver computes in Sur's experiment. The sizes here are chosen so that a transfer
 * takes a good part of that time, as 1 MiB did there.
 */
const WORK_MICROSECONDS = 1800;

/** Two protocols move a payload in packets, which is far slower than RDMA's one copy. */
function overlapBytes(protocol: ProtocolName): number {
  return protocol === "onload" || protocol === "tupleq" ? MIB : 8 * MIB;
}

const OVERLAP_COLUMNS = ["Size", "Alone, µs", "Beside work, µs", "Hidden", "W/T"];

/**
 * The papers' results. W/T is the time of the work over the total time, at 1 MiB and
 * `WORK_MICROSECONDS` except for onload.
 */
const THEIR_OVERLAP: Record<string, string | undefined> = {
  "isend rput": "0% hidden (Koop)",
  "irecv rput": "W/T 59% (Sur); 0% hidden (Koop)",
  "isend rget": "W/T near 100% (Sur)",
  "irecv rget": "W/T 62.2% (Sur)",
  "irecv rget-interrupt": "W/T 99.5% (Sur)",
  "isend onload": "W/T near 100% at 256 KiB (Lai)",
  "isend tupleq": "near 100% hidden (Koop)",
  "irecv tupleq": "near 100% hidden (Koop)",
};

function overlapCase(
  cells: string[],
  spec: Omit<OverlapSpec, "workMicroseconds">,
  protocol?: ProtocolName,
): Case {
  const sideOf = (testbed: Testbed, workMicroseconds: number): Promise<Side> =>
    testbed.program("overlap.ts", oneRankPerNode(2), { ...spec, workMicroseconds }, { protocol });
  const work = WORK_MICROSECONDS;
  return {
    name: `overlap ${spec.call} ${cells.filter((cell) => cell !== spec.call).join(" ")}`,
    effort: LONG_EFFORT,
    sides: async (testbed) => ({
      alone: await sideOf(testbed, 0),
      busy: await sideOf(testbed, work),
    }),
    row: ({ alone, busy }) => [
      ...cells,
      ...[sizeText(spec.bytes), timingText(alone), timingText(busy)],
      percentText(1 - (ratioOf(busy, alone) ?? NaN)),
      percentText(busy && work / (work + busy.median)),
      ...(protocol ? [THEIR_OVERLAP[cells.join(" ")] ?? ABSENT] : []),
    ],
  };
}

const overlapSections: Section[] = [
  {
    title: "Overlap of a large message, by protocol",
    note:
      "One rank starts a transfer between `mpi.alloc` arrays, computes for W = 1,800 µs " +
      "and waits, which takes T in all. The other blocks in its call. *Alone* is T with no work, " +
      "and *beside work* is T − W, which includes any time that the rank lost its core. *Hidden* " +
      "is the share of the first that is gone from the second: the availability that Koop " +
      "reports. It is negative if computing made the transfer dearer. Sur's W/T is high for any " +
      "protocol where a transfer is much shorter than W.",
    columns: ["Call", "Protocol", ...OVERLAP_COLUMNS, "Theirs"],
    cases: (["isend", "irecv"] as const).flatMap((call) =>
      // The two forms of TupleQ differ only for short messages.
      PROTOCOL_NAMES.filter((protocol) => protocol !== "tupleq-no-copy").map((protocol) =>
        overlapCase([call, protocol], { call, bytes: overlapBytes(protocol) }, protocol),
      ),
    ),
  },
  {
    title: "Overlap of iallreduce",
    note:
      "The same, for a sum on 2 nodes. If both ranks compute, " +
      "the agents need cores beyond theirs.",
    columns: ["Offload", "Computing", ...OVERLAP_COLUMNS],
    cases: [false, true].flatMap((bothCompute) =>
      (["nic", "host"] as const).map((offload) =>
        overlapCase([offload, bothCompute ? "both" : "one"], {
          call: "iallreduce",
          bytes: 2 * MIB,
          offload,
          bothCompute,
        }),
      ),
    ),
  },
];

export const papers: Suite[] = [
  {
    name: "papers-skew",
    summary: "Time inside bcast and reduce under skew, NIC against host",
    sections: (isQuick) => [skewSection(isQuick)],
  },
  {
    name: "papers-overlap",
    summary: "Overlap with computing, for each protocol and for iallreduce",
    sections: () => overlapSections,
  },
  {
    name: "papers-latency",
    summary: "Barrier and allgather latency and the cost of a lock, NIC against host",
    sections: (isQuick) => [latencySection(isQuick), lockSection],
  },
];
