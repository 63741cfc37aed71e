import type { RankServices } from "../../../algorithm-state.js";
import type { WindowSettings } from "./settings.js";
import { NO_RANK, WindowControl, readCount, sendControl } from "./wire.js";

/** Holds a root back until its window has room and every rank has a buffer (sections 4.2 and 5.4). */
export class SendWindow {
  /** A count that every rank has reached. Each chunk carries it, so that the next root inherits it. */
  floor = 0;
  /** The counts that ranks have shown by multicasting. */
  private readonly impliedCounts: Float64Array;
  private readonly leaves: readonly number[];
  /** The numbers of this rank's last `window` chunks. */
  private readonly sent: number[] = [];
  private latestRoot = NO_RANK;
  /** The number of that root's first chunk since it took over. */
  private takenOverAt = 0;

  constructor(
    private readonly services: RankServices,
    private readonly settings: WindowSettings,
    private readonly ackWords: number,
  ) {
    const { rank, size } = services.comm;
    this.impliedCounts = new Float64Array(size);
    this.leaves = settings.roles.leavesOf(rank, rank);
  }

  /** Returns when this rank may multicast the chunk. */
  admit(number: number): void {
    this.trackRoot(this.services.comm.rank, number);
    this.awaitRoom(number);
    this.awaitCredit(number);
  }

  /** Takes what is piggybacked on another root's chunk: its credit, and its own ACK. */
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
    // There the agent makes room, by treating a full ring as a timeout.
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
    // Credit comes unasked to a root of long standing. Otherwise it may have gone to an earlier one.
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

  private raiseFloor(near: number): number {
    let least = near;
    for (let rank = 0; rank < this.impliedCounts.length; rank++) {
      least = Math.min(least, this.countOf(rank, near));
    }
    return (this.floor = least);
  }

  private countOf(rank: number, near: number): number {
    const written = readCount(this.services.port.memory, this.ackWords, rank, near);
    return Math.max(written, this.impliedCounts[rank], this.floor);
  }
}
