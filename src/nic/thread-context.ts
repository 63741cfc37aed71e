import type { Topology } from "../fabric/topology.js";
import type { AwakeCount } from "../memory/awake-count.js";
import type { Yield } from "../memory/firmware.js";
import { IdlePolicy } from "../memory/idle.js";
import { NodeMemory } from "../memory/node-memory.js";
import { Counters } from "../observe/counters.js";

/**
 * The state that a rank's or an agent's thread keeps from one job to the next: its place in the
 * world, its view of node memory, its counters and its idle policy. Each job's port is built on it.
 */
export class ThreadContext {
  readonly node: number;
  readonly counters: Counters;
  readonly memory: NodeMemory;
  readonly idle: IdlePolicy;

  constructor(
    readonly topology: Topology,
    readonly endpoint: number,
    readonly awakeCount: AwakeCount,
    memory: WebAssembly.Memory,
    firmware: WebAssembly.Module,
    yieldCore: Yield | undefined,
  ) {
    const threadIndex = topology.threadIndexOf(endpoint);
    this.node = topology.nodeOf(endpoint);
    this.counters = new Counters(memory.buffer, threadIndex);
    this.memory = new NodeMemory(memory, firmware, threadIndex, this.counters, yieldCore);
    this.idle = new IdlePolicy(awakeCount, this.memory.firmware, yieldCore);
  }
}
