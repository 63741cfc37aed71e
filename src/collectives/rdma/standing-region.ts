import { fill } from "../../memory/node-memory.js";
import type { RankServices } from "../algorithm-state.js";

/**
 * Zeroed memory that each rank of a communicator registers once, and that the others write by RDMA
 * in every later call of an algorithm. The constructor is collective, as it exchanges the keys.
 */
export class StandingRegion {
  /** The address of this rank's region, or 0 if this rank asked for no bytes. */
  readonly address: number = 0;
  private readonly key: number = 0;
  /** For each rank of the communicator, a list that holds only its region's key. */
  private readonly keys: number[][];

  constructor(
    private readonly services: RankServices,
    bytes: number,
  ) {
    const { arena, memory, regions } = services.port;
    if (bytes > 0) {
      this.address = arena.allocate(bytes);
      fill.call(memory.bytes, 0, this.address, this.address + bytes);
      this.key = regions.register(this.address, bytes);
    }
    this.keys = services.allgatherNumbers([this.key]);
  }

  /** Returns the node and key by which an RDMA transfer addresses a world rank's region. */
  of(worldRank: number): { node: number; key: number } {
    const { comm, port } = this.services;
    return { node: port.topology.nodeOf(worldRank), key: this.keys[comm.rankOf(worldRank)][0] };
  }

  close(): void {
    if (this.address === 0) return;
    this.services.port.regions.deregister(this.key);
    this.services.port.arena.free(this.address);
  }
}
