/**
 * The protocol by which a rank hands collectives to another thread's engine: its agent's, over its
 * queue pair, or its leader's. The engine's thread sends the Completion, and the rank sends the
 * other records. Their bodies are:
 *
 *   Join         | context | size | a uint16 world rank for each rank |
 *   Leave        | context |
 *   Descriptor   | token | call header | context | rank | input | input table | output |
 *                | output capacity | completes at end |
 *   Completion   | token | call header | output | table |
 */
import type { HostPort } from "../../nic/host-port.js";
import { defineKind, withArrow } from "../../nic/kinds.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { Tokens } from "../../nic/tokens.js";
import { Counter } from "../../observe/counters.js";
import { readCallHeader, CALL_HEADER_BYTES, writeCallHeader } from "../call-header.js";
import type { Combine } from "../combine.js";
import type { Descriptor, OperationResult } from "../engine/descriptor.js";
import type { Engine } from "../engine/engine.js";

export const OffloadKind = {
  /** A rank tells its agent that a communicator has been created (Join) or freed (Leave). */
  Join: defineKind(36, "join"),
  Leave: defineKind(37, "leave"),
  /** A rank posts a descriptor to its agent or leader, which answers with a completion. */
  Descriptor: withArrow(defineKind(38, "descriptor"), "descriptor"),
  Completion: withArrow(defineKind(39, "completion"), "completion"),
} as const;

const TOKEN = BODY;
const CALL_HEADER_BYTE = 4 * (BODY + 1);
/** The index of a record's first word after the call header. */
const REST = (CALL_HEADER_BYTE + CALL_HEADER_BYTES) / 4;
const RANKS_BYTE = 4 * (BODY + 2);

/** The rank's side of the protocol. It sends descriptors, and passes each its completion. */
export class Offloader {
  private readonly descriptors = new Tokens<Descriptor>();

  constructor(private readonly port: HostPort) {
    const memory = port.memory;
    port.on(OffloadKind.Completion, (record) => {
      const at = record >>> 2;
      this.descriptors.redeem(memory.u32[at + TOKEN]).complete({
        callHeader: readCallHeader(memory, record + CALL_HEADER_BYTE),
        output: memory.u32[at + REST],
        table: memory.u32[at + REST + 1],
      });
    });
  }

  join(context: number, worldRanks: readonly number[]): void {
    const { memory, agent } = this.port;
    const record = this.port.begin(agent, OffloadKind.Join, RANKS_BYTE + 2 * worldRanks.length);
    memory.i32[(record >>> 2) + BODY] = context;
    memory.i32[(record >>> 2) + BODY + 1] = worldRanks.length;
    new Uint16Array(memory.buffer, record + RANKS_BYTE, worldRanks.length).set(worldRanks);
    this.port.commit();
  }

  leave(context: number): void {
    this.port.sendWord(this.port.agent, OffloadKind.Leave, context);
  }

  /**
   * Sends a descriptor to `endpoint`, which is the agent or this rank's leader. It does not ring
   * the agent's doorbell, because only the caller knows whether the agent has enough to start.
   */
  post(endpoint: number, context: number, descriptor: Descriptor): void {
    const { memory, agent, counters } = this.port;
    const u32 = memory.u32;
    const record = this.port.begin(endpoint, OffloadKind.Descriptor, 4 * (REST + 7));
    const rest = (record >>> 2) + REST;
    u32[(record >>> 2) + TOKEN] = this.descriptors.issue(descriptor);
    writeCallHeader(memory, record + CALL_HEADER_BYTE, descriptor.callHeader);
    u32[rest] = context;
    u32[rest + 1] = descriptor.rank;
    u32[rest + 2] = descriptor.input;
    u32[rest + 3] = descriptor.inputTable;
    u32[rest + 4] = descriptor.output;
    u32[rest + 5] = descriptor.outputCapacity;
    u32[rest + 6] = descriptor.completesAtEnd ? 1 : 0;
    if (endpoint !== agent) return this.port.commit();
    counters.add(Counter.posted);
    this.port.commitQuietly();
  }
}

/**
 * Installs the serving side of the protocol, which passes a port's records to its engine. Agents
 * call it, and so do ranks, which may be leaders. An agent also supplies `operators`, the functions
 * from `createOp` by number.
 */
export function serveOffloads(
  port: Port,
  engine: Engine,
  operators?: ReadonlyMap<number, Combine>,
): void {
  const { memory } = port;
  const { i32, u32 } = memory;

  const complete = (rank: number, token: number, result: OperationResult): void => {
    const record = port.begin(rank, OffloadKind.Completion, 4 * (REST + 2));
    u32[(record >>> 2) + TOKEN] = token;
    writeCallHeader(memory, record + CALL_HEADER_BYTE, result.callHeader);
    u32[(record >>> 2) + REST] = result.output;
    u32[(record >>> 2) + REST + 1] = result.table;
    port.commit();
  };

  port.on(OffloadKind.Join, (record) => {
    const size = i32[(record >>> 2) + BODY + 1];
    const worldRanks = [...new Uint16Array(memory.buffer, record + RANKS_BYTE, size)];
    engine.join(i32[(record >>> 2) + BODY], worldRanks);
  });
  port.on(OffloadKind.Leave, (record) => engine.leave(i32[(record >>> 2) + BODY]));
  port.on(OffloadKind.Descriptor, (record) => {
    const source = sourceOf(i32, record);
    const token = u32[(record >>> 2) + TOKEN];
    const rest = (record >>> 2) + REST;
    const callHeader = readCallHeader(memory, record + CALL_HEADER_BYTE);
    engine.post(i32[rest], {
      callHeader,
      rank: u32[rest + 1],
      input: u32[rest + 2],
      inputTable: u32[rest + 3],
      output: u32[rest + 4],
      outputCapacity: u32[rest + 5],
      completesAtEnd: u32[rest + 6] === 1,
      combine: operators?.get(callHeader.opNumber),
      complete: (result) => complete(source, token, result),
    });
  });
}
