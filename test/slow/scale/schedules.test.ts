// Every schedule in the registry, run for a thousand participants at once on this thread.
import { describe, expect, test } from "vitest";
import { Collective } from "../../../src/collectives/collective.js";
import { Topology } from "../../../src/fabric/topology.js";
import { appliesTo, cacheOf, callOf, SCHEDULED, upTo } from "../../support/schedules.js";
import { simulate } from "../../support/simulator.js";

const NODES = 32;

const one = () => 1;
const floorLg = (n) => Math.floor(Math.log2(n));
const ceilLg = (n) => Math.ceil(Math.log2(n));
/** Beyond a power of two, the extra ranks check in first and are released last. */
const doubling = (n) => floorLg(n) + (n === 2 ** floorLg(n) ? 0 : 2);
/** Up a tree that collects 8 into 1 at each level, then one multicast. */
const gatherAndMulticast = (n) => Math.ceil(Math.log2(n) / 3) + 1;
/** With lambda = 2 a level takes 2 ticks. Tick 15 reaches 987, and tick 16 starts near the root. */
const postalHeight = () => 7;
/** Five full levels of degree 4 hold 341, and six hold 1,365. */
const completeHeight = () => 5;

/**
 * The longest chain of messages, each of which waits for the one before, among 1,000 or 1,024
 * participants. For a tree that is its height. A `v` form is run as its plain form.
 */
const ROUNDS = {
  barrier: {
    "nic-pairwise": doubling,
    "host-pairwise": doubling,
    "rdma-pairwise": doubling,
    "rdma-leader": doubling,
    "nic-gather-broadcast": () => 2 * completeHeight(),
    "host-gather-broadcast": () => 2 * completeHeight(),
    "nic-dissemination": ceilLg,
    "host-dissemination": ceilLg,
    "rdma-dissemination": ceilLg,
    "rdma-multicast": gatherAndMulticast,
  },
  bcast: {
    "nic-forward": postalHeight,
    "nic-multisend": postalHeight,
    "host-binomial": floorLg,
    "host-bypass": floorLg,
    "host-flat": one,
  },
  reduce: { "nic-tree": floorLg, "host-binomial": floorLg, "host-bypass": floorLg },
  allreduce: {
    "nic-pairwise": doubling,
    "host-pairwise": doubling,
    "rdma-pairwise": doubling,
    "rdma-leader": doubling,
    "nic-tree": (n) => floorLg(n) + postalHeight(),
    "rdma-multicast": gatherAndMulticast,
    "host-ring": (n) => 2 * (n - 1),
    "host-tree": (n) => 2 * floorLg(n),
  },
  scan: { "nic-doubling": floorLg, "host-doubling": floorLg },
  exscan: { "nic-doubling": floorLg, "host-doubling": floorLg },
  reduceScatter: { "nic-direct": one, "host-direct": one },
  neighborAllgather: { "nic-direct": one, "host-direct": one },
  neighborAlltoall: { "nic-direct": one, "host-direct": one },
  gather: { "nic-direct": one, "host-direct": one },
  scatter: { "nic-direct": one, "host-direct": one },
  allgather: {
    "nic-doubling": doubling,
    "host-doubling": doubling,
    "nic-concurrent": floorLg,
    "host-ring": (n) => n - 1,
  },
  alltoall: {
    "nic-direct": one,
    "host-direct": one,
    "rdma-direct": one,
    "rdma-hypercube": ceilLg,
    "host-bruck": ceilLg,
    "host-pairwise": (n) => n - 1,
    // With blocks this short, these three exchange between nodes by Bruck's algorithm.
    "host-leader": ceilLg,
    "host-send-aggregate": () => 1 + ceilLg(NODES),
    "host-receive-distribute": () => 1 + ceilLg(NODES),
  },
};

const plainFormOf = ({ collective }) => Collective[collective].replace(/v$/, "");

/** Entries that share a `write` have the same schedules when each participant is one rank. */
const largeRuns = new Map();

function roundsAtScale(algorithm, cache, count) {
  const { write } = algorithm.method;
  if (!largeRuns.has(write)) largeRuns.set(write, {});
  return (largeRuns.get(write)[`${plainFormOf(algorithm)} ${count}`] ??= simulate({
    ...callOf(algorithm, cache),
    seed: count,
    lateRank: count - 1,
  }));
}

describe.each(SCHEDULED)("%s", (_, algorithm) => {
  // These have a million steps or more, so one size must do.
  const isDear =
    /^(alltoall|reduceScatter)/.test(plainFormOf(algorithm)) ||
    /ring|concurrent/.test(algorithm.name);

  for (const count of isDear ? [1024] : [1024, 1000]) {
    const topology = new Topology(count, algorithm.participantKind === "ranks" ? NODES : count);
    if (!appliesTo(algorithm, upTo(count), topology)) continue;
    test(`is right at ${count} participants, in the paper's count of rounds`, () => {
      const rounds = ROUNDS[plainFormOf(algorithm)]?.[algorithm.name];
      expect(rounds, "its row in ROUNDS").toBeDefined();
      const cache = cacheOf(upTo(count), topology);
      expect(roundsAtScale(algorithm, cache, count)).toBe(rounds(count));
    });
  }
});
