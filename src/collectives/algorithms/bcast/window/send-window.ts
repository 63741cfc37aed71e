import type { RankServices } from "../../../algorithm-state.js";
import type { WindowSettings } from "./settings.js";
import { NO_RANK, WindowControl, readCount, sendControl } from "./wire.js";

/**
 * The root's flow control in the `multicast-window` broadcast. It delays each chunk until the
 * window of unacknowledged chunks has room, and every rank has a free receive buffer, which is a
 * *credit* (Liu et al., 2004, sections 4.2 and 5.4). A rank's *count* is how many chunks it has
 * sent or consumed. Every rank has a SendWindow, as any of them may become the root.
 */
export class SendWindow {
  /** A count that every rank has reached. Each chunk carries it, so the next root inherits it. */
  floor = 0;
  /** For each rank, the count implied by the last chunk that this rank consumed from it. */
  private readonly impliedCounts: Float64Array;
  /** The ranks whose ACKs this rank collects when it is the root. Co-roots collect the others'. */
  private readonly leaves: readonly number[];
  /** The numbers of the last `window` chunks that this rank sent, on a lossless fabric only. */
  private readonly sent: number[] = [];
  private latestRoot = NO_RANK;
  /** The number of the first chunk that `latestRoot` sent after the root last changed. */
  private takenOverAt = 0;

  constructor(
    private readonly services: RankServices,
    private readonly settings: WindowSettings,
    /** The address of this rank's table of counts, in which each other rank writes its own. */
    private readonly ackWords: number,
  ) {
    const { rank, size } = services.comm;
    this.impliedCounts = new Float64Array(size);
    this.leaves = settings.roles.leavesOf(rank, rank);
  }

  /** Blocks until this rank may multicast the chunk with this number. */
  admit(number: number): void {
    this.trackRoot(this.services.comm.rank, number);
    this.awaitRoom(number);
    this.awaitCredit(number);
  }

  /**
   * Records what another root's chunk says about flow control. The chunk carries that root's floor,
   * and implies that the root has consumed every earlier chunk. If this rank collected that rank's
   * ACKs under the previous root, the implied ACK is passed on to this rank's agent.
   */
  applyPiggyback(root: number, number: number, floor: number): void {
    const { port, comm } = this.services;
    const { id, roles } = this.settings;
    const isNewRoot = root !== this.latestRoot && this.latestRoot !== NO_RANK;
    if (port.isLossy && isNewRoot && roles.leaderOf(root, this.latestRoot) === comm.rank) {
      sendControl(port, port.agent, [WindowControl.Ack, id, comm.rank, root, number + 1]);
    }
    this.trackRoot(root, number);
    this.impliedCounts[root] = number + 1;
    this.floor = Math.max(this.floor, floor);
  }

  private trackRoot(root: number, number: number): void {
    if (root !== this.latestRoot) this.takenOverAt = number;
    this.latestRoot = root;
  }

  private awaitRoom(number: number): void {
    // On a lossy fabric the agent keeps the chunks for resending. When its buffer is full, it makes
    // room by resending at once, as it would after a timeout.
    if (this.services.port.isLossy) return;
    if (this.sent.push(number) <= this.settings.window) return;
    const [oldest] = this.sent.splice(0, 1);
    this.services.waitFor({
      isDone: () => this.leaves.every((leaf) => this.countOf(leaf, number) > oldest),
    });
  }

  private awaitCredit(number: number): void {
    const { port, comm } = this.services;
    const { id, credits, creditInterval } = this.settings;
    const needed = number + 1 - credits;
    if (this.raiseFloor(number) >= needed) return;
    // Every rank writes its count to the current root once in `creditInterval` chunks, so a rank
    // that has been the root for that many gets credit without a request. A newer root must ask,
    // because those writes may have gone to an earlier root.
    if (number - this.takenOverAt < creditInterval) {
      comm.worldRanks.forEach((peer, rank) => {
        if (this.countOf(rank, number) >= needed) return;
        sendControl(port, peer, [
          WindowControl.RequestCredit,
          id,
          comm.rank,
          number + 1 - creditInterval,
        ]);
      });
    }
    this.services.waitFor({ isDone: () => this.raiseFloor(number) >= needed });
  }

  /** Sets `floor` to the lowest count of any rank, and returns it. `near` is this rank's count. */
  private raiseFloor(near: number): number {
    let least = near;
    for (let rank = 0; rank < this.impliedCounts.length; rank++) {
      least = Math.min(least, this.countOf(rank, near));
    }
    return (this.floor = least);
  }

  /** Returns the highest count that a rank is known to have reached. */
  private countOf(rank: number, near: number): number {
    const written = readCount(this.services.port.memory, this.ackWords, rank, near);
    return Math.max(written, this.impliedCounts[rank], this.floor);
  }
}
