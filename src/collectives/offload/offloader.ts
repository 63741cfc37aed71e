/**
 * The records by which a rank hands collectives to another thread's engine: its agent's, over its
 * queue pair, or its leader's. firmware/abi/descriptor.ts has a Descriptor and its Completion. A
 * rank also tells its agent of each communicator:
 *
 *   Join        | context | size | a uint16 world rank for each rank |
 *   Leave       | context |
 *   Neighbors   | context | rank | is Cartesian | indegree | outdegree |
 *               | an int16 for each source | an int16 for each destination |
 */
import { Neighbors } from "../../comm/virtual-topology.js";
import { FirmwareKind } from "../../firmware/abi/record.js";
import { defineKind, withArrow } from "../../nic/kinds.js";
import type { Port } from "../../nic/port.js";
import { BODY } from "../../nic/record.js";
import type { Engine } from "../engine/engine.js";

export const OffloadKind = {
  /** A rank tells its agent that a communicator has been created (Join) or freed (Leave). */
  Join: defineKind(36, "join"),
  Leave: defineKind(37, "leave"),
  /** These two tell ranks that all have freed a communicator: see runtime/reclaimer.ts. */
  Freed: defineKind(58, "freed", "reply"),
  Reclaim: defineKind(59, "reclaim", "reply"),
  /** Each rank of a grid or a graph tells its agent of its own edges. */
  Neighbors: defineKind(35, "neighbors"),
  /** A rank posts a descriptor to an engine, which answers with a completion. */
  Descriptor: withArrow(defineKind(FirmwareKind.Descriptor, "descriptor"), "descriptor"),
  Completion: withArrow(defineKind(FirmwareKind.Completion, "completion"), "completion"),
} as const;

const RANKS_BYTE = 4 * (BODY + 2);
const EDGES_BYTE = 4 * (BODY + 5);

export function sendJoin(port: Port, context: number, worldRanks: readonly number[]): void {
  const { memory } = port;
  const record = port.begin(port.agent, OffloadKind.Join, RANKS_BYTE + 2 * worldRanks.length);
  memory.i32[(record >>> 2) + BODY] = context;
  memory.i32[(record >>> 2) + BODY + 1] = worldRanks.length;
  new Uint16Array(memory.buffer, record + RANKS_BYTE, worldRanks.length).set(worldRanks);
  port.commit();
}

export function sendNeighbors(
  port: Port,
  context: number,
  rank: number,
  neighbors: Neighbors,
): void {
  const { sources, destinations, isCartesian, indegree, outdegree } = neighbors;
  const { i32, buffer } = port.memory;
  const edges = [...sources, ...destinations];
  const record = port.begin(port.agent, OffloadKind.Neighbors, EDGES_BYTE + 2 * edges.length);
  i32.set([context, rank, Number(isCartesian), indegree, outdegree], (record >>> 2) + BODY);
  new Int16Array(buffer, record + EDGES_BYTE, edges.length).set(edges);
  port.commit();
}

export function sendLeave(port: Port, context: number): void {
  port.sendWord(port.agent, OffloadKind.Leave, context);
}

/** Has an agent's engine follow the communicators that its ranks create and free. */
export function serveCommunicators(port: Port, engine: Engine): void {
  const { i32, buffer } = port.memory;
  port.on(OffloadKind.Join, (record) => {
    const size = i32[(record >>> 2) + BODY + 1];
    engine.join(i32[(record >>> 2) + BODY], [
      ...new Uint16Array(buffer, record + RANKS_BYTE, size),
    ]);
  });
  port.on(OffloadKind.Neighbors, (record) => {
    const [context, rank, isCartesian, indegree, outdegree] = i32.subarray((record >>> 2) + BODY);
    const edges = [...new Int16Array(buffer, record + EDGES_BYTE, indegree + outdegree)];
    const [sources, destinations] = [edges.slice(0, indegree), edges.slice(indegree)];
    engine.setNeighbors(context, rank, new Neighbors(sources, destinations, isCartesian !== 0));
  });
  port.on(OffloadKind.Leave, (record) => engine.leave(i32[(record >>> 2) + BODY]));
}
