import { binomialTree } from "../../patterns/trees.js";

/**
 * Says which rank collects whose ACKs in the `multicast-window` broadcast. Counting from the root,
 * the ranks are divided into *runs* of consecutive ranks, of nearly equal length. The first rank of
 * a run is its *leader*, which is the root or a co-root, and the others are that leader's *leaves*
 * (Liu et al., 2004, section 4.3). These leaders are unrelated to the leaders of nodes.
 */
export class Roles {
  /** The number of co-roots. It is less than the number requested if some would have no leaf. */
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

  /** Returns the co-roots to which a leader forwards its reliable copy of each chunk. */
  childrenOf(leader: number, root: number): number[] {
    const { children } = binomialTree(this.runOf(leader, root), this.coRoots + 1, 0);
    return children.map((run) => (root + this.startOf(run)) % this.size);
  }

  private runOf(rank: number, root: number): number {
    const { size } = this;
    return Math.floor((((rank - root + size) % size) * (this.coRoots + 1)) / size);
  }

  /** Returns how many ranks after the root a run starts. */
  private startOf(run: number): number {
    return Math.ceil((run * this.size) / (this.coRoots + 1));
  }
}
