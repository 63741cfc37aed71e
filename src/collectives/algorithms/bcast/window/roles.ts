import { binomialTree } from "../../patterns/trees.js";

/**
 * Counting from the root, the ranks fall into runs of nearly equal length. The first of each is its
 * *leader*, the root or a co-root, and the rest are that leader's *leaves* (section 4.3).
 */
export class Roles {
  /** Fewer than were asked for, if some would have no leaf. */
  readonly coRoots: number;

  constructor(
    private readonly size: number,
    coRoots: number,
  ) {
    this.coRoots = Math.max(0, Math.min(coRoots, (size >> 1) - 1));
  }

  leaderOf(rank: number, root: number): number {
    return (root + this.startOf(this.runOf(rank, root))) % this.size;
  }

  leavesOf(leader: number, root: number): number[] {
    const run = this.runOf(leader, root);
    const length = this.startOf(run + 1) - this.startOf(run) - 1;
    return Array.from({ length }, (_, leaf) => (leader + 1 + leaf) % this.size);
  }

  /** The co-roots to which a leader passes the reliable copy. */
  childrenOf(leader: number, root: number): number[] {
    const { children } = binomialTree(this.runOf(leader, root), this.coRoots + 1, 0);
    return children.map((run) => (root + this.startOf(run)) % this.size);
  }

  private runOf(rank: number, root: number): number {
    const { size } = this;
    return Math.floor((((rank - root + size) % size) * (this.coRoots + 1)) / size);
  }

  private startOf(run: number): number {
    return Math.ceil((run * this.size) / (this.coRoots + 1));
  }
}
