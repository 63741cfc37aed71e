// Values and the v forms with blocks too long for one operation, against the oracle.
import { describe, expect, test } from "vitest";
import { Collective, SHAPES } from "../../../src/collectives/collective.js";
import { CollectiveContext } from "../../../src/collectives/collective-context.js";
import { fragmentLength } from "../../../src/collectives/offload/fragment-length.js";
import { ALGORITHMS, fullNameOf } from "../../../src/collectives/registry.js";
import { Topology } from "../../../src/fabric/topology.js";
import { Element } from "../../../src/memory/elements.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { useCaseWorld } from "./support/cases.js";
import { graphOf } from "./support/inputs.js";

// The fuller a node, the shorter the fragments. The members are three runs on two nodes.
const world = useCaseWorld({ ranks: 24, nodes: 2 });
const members = [0, 1, 12, 13, 2];
const comm = new CollectiveContext(0, 0, members, [], 0, new Topology(world.ranks, world.nodes));
const graphs = [0, 1].map((seed) => graphOf({ seed }, members.length));
const indegrees = (graph) =>
  members.map((_, rank) => graph.flat().filter((to) => to === rank).length);
// The graph with the lower degrees has the longer fragments.
const maxDegree = Math.min(
  ...graphs.map((graph) => Math.max(...indegrees(graph), ...graph.map(({ length }) => length))),
);
comm.virtualTopology = { maxDegree };

/** Blocks are empty, short, or up to two and a half fragments long, as their seed has it. */
function casesOf(algorithm) {
  const collective = Collective[algorithm.collective];
  const { variableCount, reduces } = SHAPES[algorithm.collective];
  const call = {
    collective: algorithm.collective,
    isVariableCount: true,
    type: Element.Uint8,
    operandLength: 1,
  };
  const bytes = 2.5 * fragmentLength(comm, call, algorithm);
  return [0, 1].map((variant) => ({
    collective,
    type: variableCount ? ["Float64Array", "Int16Array"][variant] : "value",
    op: reduces ? "list" : undefined,
    length: Math.floor(bytes / (variableCount ? [8, 2][variant] : 1)),
    root: (algorithm.id + variant) % members.length,
    blocking: variant === 0,
    options: { algorithm: algorithm.name },
    seed: 2 * algorithm.id + variant,
  }));
}

const streamed = ALGORITHMS.filter(
  (algorithm) =>
    !/barrier|bcast|reduceScatter/.test(Collective[algorithm.collective]) &&
    world.allows(algorithm, members, casesOf(algorithm)[1]),
);

test.each(streamed.map((algorithm) => [fullNameOf(algorithm), algorithm]))(
  "%s equals the oracle",
  SLOW,
  (_name, algorithm) => world.expectOracle(members, casesOf(algorithm)),
);

describe("on the agents", () => {
  const agents = useWorld({ ranks: 4, nodes: 2, offload: "nic" });

  test("only the ranks whose blocks are long post more than once", async () => {
    const posted = await agents.run(({ mpi }) =>
      [8, 2 ** 23].map((bytes) => {
        const before = mpi.stats().host.posted;
        mpi.gatherv(new Uint8Array(mpi.rank === 3 ? bytes : 8));
        return mpi.stats().host.posted - before;
      }),
    );
    expect(posted).toEqual([
      [1, 2],
      [1, 1],
      [1, 1],
      [1, 2],
    ]);
  });

  test(
    "long values are combined, also after the ranks that gave them have left",
    SLOW,
    async () => {
      const results = await agents.run(({ mpi }) => {
        const concatenate = mpi.createOp((a, b) => a + b);
        const textOf = (rank) => "abcd"[rank].repeat(rank === 1 ? 1 : 5_000_000);
        const upTo = (ranks) => [0, 1, 2, 3].slice(0, ranks).map(textOf).join("");
        const mine = textOf(mpi.rank);
        const before = mpi.stats().host.reductions;
        return [
          mpi.reduce(mine, concatenate, 1) === (mpi.rank === 1 ? upTo(4) : undefined),
          mpi.iallreduce(mine, concatenate).wait() === upTo(4),
          mpi.allreduce(mine, concatenate, { algorithm: "nic-tree" }) === upTo(4),
          mpi.scan(mine, concatenate) === upTo(mpi.rank + 1),
          mpi.exscan(mine, concatenate) === (upTo(mpi.rank) || undefined),
          mpi.stats().host.reductions - before,
        ];
      });
      expect(results).toEqual(Array(4).fill([true, true, true, true, true, 0]));
    },
  );

  test("an allgatherv works on a node that mpi.alloc has filled", SLOW, async () => {
    const results = await agents.run(({ mpi }) => {
      const held = [];
      for (let bytes = 2 ** 30; mpi.rank === 0 && bytes >= 2 ** 16;) {
        try {
          held.push(mpi.alloc(Uint8Array, bytes));
        } catch {
          bytes /= 2;
        }
      }
      const bytes = 24 * 2 ** 20;
      const { data } = mpi.allgatherv(Buffer.alloc(bytes, 1 + mpi.rank));
      return [held.length > 0, [1, 2, 3, 4].map((byte) => data.indexOf(byte) / bytes)];
    });
    expect(results).toEqual([0, 1, 2, 3].map((rank) => [rank === 0, [0, 1, 2, 3]]));
  });

  test("a rank that never calls is named while the others stream", async () => {
    const run = agents.run(({ mpi }) =>
      mpi.rank === 2 ? mpi.recv(0) : mpi.gatherv(new Uint8Array(2 ** 23)),
    );
    await expect(run).rejects.toMatchObject({
      code: "ERR_MPI_DEADLOCK",
      message: expect.stringContaining("gatherv(Uint8Array, root 0)"),
    });
  });
});
