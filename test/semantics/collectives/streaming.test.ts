// Calls too large for one operation, which go in several fragments.
import { describe, expect, test } from "vitest";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

// The fuller a node, the sooner its calls stream: here above 256 MiB / 16, in fragments of 16 MiB.
const world = useWorld({ ranks: 32, nodes: 2 });

/** Elements in the largest buffer. A multiple of the three ranks that take part. */
const LENGTH = 3 * 720_001;

function stream({ mpi, data: { collective, length, members, prefix, variant } }) {
  const comm = mpi.split(members.includes(mpi.rank) ? 0 : undefined);
  if (comm === undefined) return undefined;
  const { rank } = comm;
  const block = length / 3;
  const root = 1;
  const counts = [5, length - 12, 7];

  // Element i of rank r's input is 4i + r, so every element of every result is different.
  const upTo = (ranks) => (i) => 4 * i * ranks + (ranks * (ranks - 1)) / 2;
  const joined = (start) => (i) => 4 * (start + (i % block)) + Math.floor(i / block);
  const [given, args, taken, expected] = {
    bcast: [rank === root ? length : 0, [root], length, (i) => 4 * i + root],
    reduce: [length, ["sum", root], rank === root ? length : 0, upTo(3)],
    allreduce: [length, ["sum"], length, upTo(3)],
    scan: [length, ["sum"], length, upTo(rank + 1)],
    exscan: [length, ["sum"], rank > 0 ? length : 0, upTo(rank)],
    reduceScatter: [length, ["sum"], counts[rank], (i) => upTo(3)([0, 5, length - 7][rank] + i)],
    gather: [block, [root], rank === root ? length : 0, joined(0)],
    scatter: [rank === root ? length : 0, [root], block, (i) => 4 * (rank * block + i) + root],
    allgather: [block, [], length, joined(0)],
    alltoall: [length, [], length, joined(rank * block)],
  }[collective];

  // Each rank has its own mix of ordinary and mpi.alloc arrays, and the variants rotate them.
  const style = ["ordinary", "allocated", "allocated, in place"][(rank + variant) % 3];
  const newArray = (n) => (style === "ordinary" ? new Float64Array(n) : mpi.alloc(Float64Array, n));
  const input = given > 0 ? newArray(given) : undefined;
  for (let i = 0; i < given; i++) input[i] = 4 * i + rank;
  const options = collective === "reduceScatter" ? { counts } : {};
  if (style !== "ordinary") {
    options.into = style !== "allocated" && given >= taken ? input : newArray(taken);
  }

  const before = mpi.stats().host.posted;
  const returned = comm[prefix + collective](input, ...args, options);
  const result = (prefix === "i" ? returned.wait() : returned) ?? [];
  let firstWrong = 0;
  while (firstWrong < taken && result[firstWrong] === expected(firstWrong)) firstWrong++;
  return {
    isRight: result.length === taken && firstWrong === taken,
    fragments: mpi.stats().host.posted - before,
  };
}

describe.each([
  "bcast",
  "reduce",
  "allreduce",
  "scan",
  "exscan",
  "reduceScatter",
  "gather",
  "scatter",
  "allgather",
  "alltoall",
])("%s", SLOW, (collective) => {
  test.each([
    ["agents", "nic", "", 0],
    ["agents, non-blocking", "nic", "i", 1],
    ["ranks", "host", "", 2],
  ])("on the %s", async (_where, offload, prefix, variant) => {
    const members = [14, 15, 16];
    const data = { collective, length: LENGTH, members, prefix, variant };
    const results = await world.run(stream, data, { offload });
    for (const rank of members) {
      expect(results[rank].isRight).toBe(true);
      if (offload === "nic") expect(results[rank].fragments).toBeGreaterThan(1);
    }
  });
});
