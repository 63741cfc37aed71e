import type { Communicator } from "nicmpi";

/**
 * Deals out the rows, or the columns, of a matrix: in blocks, to the ranks of `comm` in turn. A rank
 * keeps its own in order and without gaps, and a local index is a place among those.
 */
export class BlockCyclic {
  constructor(
    readonly comm: Communicator,
    readonly blockSize: number,
  ) {}

  ownerOf(index: number): number {
    return Math.floor(index / this.blockSize) % this.comm.size;
  }

  isMine(index: number): boolean {
    return this.ownerOf(index) === this.comm.rank;
  }

  /** How many of this rank's indices come before `index`. For one of its own, that is the local index. */
  countBefore(index: number): number {
    const { comm, blockSize } = this;
    const round = comm.size * blockSize;
    const inLastRound = Math.min(Math.max((index % round) - comm.rank * blockSize, 0), blockSize);
    return Math.floor(index / round) * blockSize + inLastRound;
  }

  globalIndex(local: number): number {
    const { comm, blockSize } = this;
    const block = Math.floor(local / blockSize) * comm.size + comm.rank;
    return block * blockSize + (local % blockSize);
  }
}
