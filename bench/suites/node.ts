/** Compares nicmpi with what Node offers without it: `postMessage` and a piscina pool. */
import { ratioText, timingText } from "../markdown.js";
import { ratioOf, type Side } from "../measure.js";
import type { NodePeers } from "../peers/node.js";
import type { Operation } from "../programs/loops.js";
import { RANK_COUNTS, sizeName, sizeText, sweepEffort, sweptSizes } from "../sizes.js";
import type { Case, Section, Suite } from "../suite.js";
import { ARRAYS } from "./calls.js";

type Peer = "postMessage" | "piscina";

function columnsBeside(peer: Peer): string[] {
  const ours = ["`mpi.alloc`, µs", "Ordinary, µs"];
  return ["Ranks", "Size", ...ours, `${peer}, µs`, "Times faster, `mpi.alloc`", "Ordinary"];
}

function caseBeside(peer: Peer, ranks: number, bytes: number): Case {
  const operation: Operation = peer === "piscina" ? "allreduce" : "ping-pong";
  const theirs = (peers: NodePeers): Side =>
    peer === "piscina" ? peers.fanOut(bytes) : peers.postMessage(bytes);
  return {
    name: `${operation} ${sizeName(bytes)} ${ranks}-ranks ${peer}`,
    effort: sweepEffort(bytes),
    sides: async (testbed) => ({
      alloc: await testbed.calls({ ranks }, { operation, bytes, arrays: "alloc" }),
      ordinary: await testbed.calls({ ranks }, { operation, bytes, arrays: "ordinary" }),
      [peer]: theirs(await testbed.nodePeers(ranks)),
    }),
    row: (timings) => [
      String(ranks),
      sizeText(bytes),
      ...[...ARRAYS, peer].map((side) => timingText(timings[side])),
      ...ARRAYS.map((arrays) => ratioText(ratioOf(timings[peer], timings[arrays]))),
    ],
  };
}

export function postMessageSection(sizes: readonly number[]): Section {
  return {
    title: "Ping-pong beside postMessage",
    note:
      "Two workers post a `Float64Array` to each other on a `MessageChannel`. " +
      "It is copied and not transferred, since an MPI sender keeps its array.",
    columns: columnsBeside("postMessage"),
    cases: sizes.map((bytes) => caseBeside("postMessage", 2, bytes)),
  };
}

export function piscinaSection(rankCounts: readonly number[], sizes: readonly number[]): Section {
  return {
    title: "Allreduce beside a piscina fan-out",
    note:
      "The main thread hands the last sum to one task for each rank, on a warm pool, " +
      "and adds up the vectors that they return.",
    columns: columnsBeside("piscina"),
    cases: rankCounts.flatMap((ranks) => sizes.map((bytes) => caseBeside("piscina", ranks, bytes))),
  };
}

export const node: Suite = {
  name: "node",
  summary: "Beside postMessage and a piscina fan-out, from 8 B to 16 MiB",
  sections: (isQuick) => [
    postMessageSection(sweptSizes(isQuick)),
    piscinaSection(RANK_COUNTS, sweptSizes(isQuick)),
  ],
};
