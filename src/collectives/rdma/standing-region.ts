import { fill } from "../../memory/node-memory.js";
import type { RankServices } from "../algorithm-state.js";

/** Zeroed memory that each rank registers once, for the others to write to. Opening is collective. */
export class StandingRegion {
  /** 0 on a rank that asked for no bytes. */
  readonly address: number = 0;
  private readonly key: number = 0;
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
    this.keys = services.share([this.key]);
  }

  /** How a transfer names the region of a rank, given by its world number. */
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
