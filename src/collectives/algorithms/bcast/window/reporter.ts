import { Direction } from "../../../../fabric/rdma.js";
import type { RankServices } from "../../../algorithm-state.js";
import type { StandingRegion } from "../../../rdma/standing-region.js";
import type { WindowSettings } from "./settings.js";
import { NO_RANK, WindowControl, sendControl } from "./wire.js";

/** Everyone is told this often, so that no ACK word grows too old for `readCount`. */
const REFRESH_INTERVAL = 2 ** 30;

/**
 * Keeps a rank's count, and writes it to those who need it: to its leader as a cumulative ACK, and to
 * the root as credit. Ranks take turns, so that few write at once (sections 4.4, 5.4 and 5.5).
 */
export class Reporter {
  count = 0;
  /** The leader that has yet to hear of the latest chunk. */
  private unackedLeader = NO_RANK;
  /** Roots that have asked for credit, and the count that each wants. */
  private readonly creditRequests = new Map<number, number>();
  private writesInFlight = 0;
  private isDraining = false;

  constructor(
    private readonly services: RankServices,
    private readonly settings: WindowSettings,
    private readonly ackWords: StandingRegion,
  ) {}

  /** Counts a chunk that this rank has sent or taken. */
  advance(root: number): void {
    const { port, comm } = this.services;
    const { id, roles, ackInterval, creditInterval } = this.settings;
    const { rank } = comm;
    const leader = roles.leaderOf(rank, root);
    const turn = this.count++ - rank;
    port.memory.store(this.ackWords.address + 4 * rank, this.count | 0);

    const previousUnacked = this.unackedLeader;
    this.unackedLeader = leader === rank || turn % ackInterval === 0 ? NO_RANK : leader;
    // A new root need not settle with its old leader: its multicast carries the ACK.
    if (previousUnacked !== NO_RANK && previousUnacked !== leader && root !== rank)
      this.writeTo(previousUnacked);
    if (leader !== rank && this.unackedLeader === NO_RANK) this.writeTo(leader);
    if (leader !== root && turn % creditInterval === 0) this.writeTo(root);
    if (port.isLossy && (this.unackedLeader !== NO_RANK || previousUnacked !== NO_RANK)) {
      sendControl(port, port.agent, [
        WindowControl.DelayAck,
        id,
        rank,
        this.unackedLeader,
        this.count,
      ]);
    }

    for (const [requester, wanted] of this.creditRequests)
      this.serveCreditRequest(requester, wanted);
    if (this.count % REFRESH_INTERVAL !== 0) return;
    for (let other = 0; other < comm.size; other++) if (other !== rank) this.writeTo(other);
  }

  /** Now, or as soon as the count is reached. */
  serveCreditRequest(requester: number, wanted: number): void {
    if (this.count < wanted) return void this.creditRequests.set(requester, wanted);
    this.creditRequests.delete(requester);
    // A rank that drains has had the last chunk, so the asker has found its credit.
    if (!this.isDraining) this.writeTo(requester);
  }

  drain(): void {
    this.isDraining = true;
    this.services.waitFor({ isDone: () => this.writesInFlight === 0 });
  }

  /** The source is the live word, so a write that is delayed cannot put an old count over a new. */
  private writeTo(rank: number): void {
    const { port, comm } = this.services;
    const peer = comm.worldRanks[rank];
    const offset = 4 * comm.rank;
    const pieces = [{ address: this.ackWords.address + offset, bytes: 4 }];
    const wakes = [port.topology.threadIndexOf(peer)];
    this.writesInFlight++;
    port.rdma(
      { direction: Direction.Write, ...this.ackWords.of(peer), offset, pieces, wakes },
      () => {
        this.writesInFlight--;
      },
    );
  }
}
