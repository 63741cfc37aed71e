/**
 * A *trailer* ends an RDMA write whose target polls memory for its arrival. The RDMA transports and
 * the shared-segment allgather use it, and its call header lets the target detect a mismatched
 * call.
 *
 *   | call header | flag |
 *
 * The flag is the number of the operation, which both sides count, so it never needs clearing. The
 * writer's NIC stores the flag last and atomically, which publishes the trailer and the data before
 * it.
 */
import { Direction } from "../../fabric/rdma.js";
import type { Extent } from "../../memory/layout.js";
import type { RankServices } from "../algorithm-state.js";
import {
  readCallHeader,
  requireAgreement,
  type CallHeader,
  CALL_HEADER_BYTES,
  writeCallHeader,
} from "../call-header.js";
import type { StandingRegion } from "./standing-region.js";

export const TRAILER_BYTES = CALL_HEADER_BYTES + 4;

/** Writes one rank's trailer for the operation in progress, and checks those that others write. */
export class Trailer {
  /** This rank's own trailer, which is the source of every write. */
  private readonly extent: Extent;
  private operationNumber = 0;
  private callHeader: CallHeader | undefined;

  constructor(private readonly services: RankServices) {
    this.extent = { address: services.port.arena.allocate(TRAILER_BYTES), bytes: TRAILER_BYTES };
  }

  /**
   * Which of two sets of buffers the operation uses. No rank can finish an operation until all have
   * begun it, and so have left the previous one. Two sets are therefore enough, and no message has
   * to say that a set is free.
   */
  get parity(): number {
    return this.operationNumber & 1;
  }

  /**
   * Prepares the trailer for the next operation. Every write of the last one must have finished.
   */
  beginOperation(callHeader: CallHeader): void {
    const { memory } = this.services.port;
    this.callHeader = callHeader;
    this.operationNumber = (this.operationNumber + 1) | 0;
    writeCallHeader(memory, this.extent.address, callHeader);
    memory.i32[(this.extent.address + CALL_HEADER_BYTES) >>> 2] = this.operationNumber;
  }

  /**
   * Writes the trailer at `offset` in a peer's region, with `data` just in front of it. `wakes`
   * lists the world ranks whose doorbells ring when the write has landed.
   */
  write(
    target: ReturnType<StandingRegion["of"]>,
    offset: number,
    data: readonly Extent[],
    wakes: readonly number[],
    done: () => void,
  ): void {
    const start = data.reduce((at, piece) => at - piece.bytes, offset);
    const { port } = this.services;
    const threadIndexes = wakes.map((worldRank) => port.topology.threadIndexOf(worldRank));
    port.rdma(
      {
        direction: Direction.Write,
        ...target,
        offset: start,
        pieces: [...data, this.extent],
        wakes: threadIndexes,
      },
      done,
    );
  }

  /**
   * Publishes the trailer at an address on this node, without RDMA, and wakes those world ranks.
   */
  publishAt(address: number, wakes: readonly number[]): void {
    const { port } = this.services;
    port.memory.i32.copyWithin(
      address >>> 2,
      this.extent.address >>> 2,
      (this.extent.address + CALL_HEADER_BYTES) >>> 2,
    );
    port.memory.store(address + CALL_HEADER_BYTES, this.operationNumber);
    for (const worldRank of wakes) port.bellOf(worldRank).ring();
  }

  /**
   * Whether this operation's trailer has landed at `address`. Throws if its call header disagrees
   * with this rank's.
   */
  hasLandedAt(address: number): boolean {
    const { memory } = this.services.port;
    if (
      this.callHeader === undefined ||
      memory.load(address + CALL_HEADER_BYTES) !== this.operationNumber
    )
      return false;
    requireAgreement(this.callHeader, readCallHeader(memory, address));
    return true;
  }

  close(): void {
    this.services.port.arena.free(this.extent.address);
  }
}
