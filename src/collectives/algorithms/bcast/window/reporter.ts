import { Direction } from "../../../../fabric/rdma.js";
import type { RankServices } from "../../../algorithm-state.js";
import type { StandingRegion } from "../../../rdma/standing-region.js";
import type { WindowSettings } from "./settings.js";
import { NO_RANK, WindowControl, sendControl } from "./wire.js";

/**
 * A rank writes its count to every other rank once in this many chunks, so that no 32-bit ACK word
 * falls too far behind for `readCount` to restore its high bits.
 */
const REFRESH_INTERVAL = 2 ** 30;

/**
 * Keeps one rank's count of chunks in the `multicast-window` broadcast, and writes it by RDMA to
 * the ranks that need it. To the rank's leader (the root or a co-root) the count is a cumulative
 * ACK, and to the root it is credit. The writes are staggered by rank, so that few ranks write
 * after any one chunk (Liu et al., 2004, sections 4.4, 5.4 and 5.5).
 */
export class Reporter {
  /** How many chunks this rank has sent or consumed. */
  count = 0;
  /** The leader to which the latest chunk has not yet been acknowledged, or NO_RANK. */
  private unackedLeader = NO_RANK;
  /** Maps each root that is waiting for credit to the count that it asked for. */
  private readonly creditRequests = new Map<number, number>();
  private writesInFlight = 0;
  private isDraining = false;

  constructor(
    private readonly services: RankServices,
    private readonly settings: WindowSettings,
    private readonly ackWords: StandingRegion,
  ) {}

  /** Counts a chunk that this rank has sent or consumed, and sends the ACKs and credit now due. */
  advance(root: number): void {
    const { port, comm } = this.services;
    const { id, roles, ackInterval, creditInterval } = this.settings;
    const { rank } = comm;
    const leader = roles.leaderOf(rank, root);
    const turn = this.count++ - rank;
    port.memory.store(this.ackWords.address + 4 * rank, this.count | 0);

    const previousUnacked = this.unackedLeader;
    this.unackedLeader = leader === rank || turn % ackInterval === 0 ? NO_RANK : leader;
    // When the leader changes, the old one is sent its outstanding ACK. A rank that has just become
    // the root can skip that, because its multicast implies the ACK.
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

  /** Writes the count to a root that asked for credit, at once or when it reaches `wanted`. */
  serveCreditRequest(requester: number, wanted: number): void {
    if (this.count < wanted) return void this.creditRequests.set(requester, wanted);
    this.creditRequests.delete(requester);
    // A draining rank has consumed the last chunk, so the requester no longer needs credit.
    if (!this.isDraining) this.writeTo(requester);
  }

  /** Waits for this rank's RDMA writes to finish, before the communicator is freed. */
  drain(): void {
    this.isDraining = true;
    this.services.waitFor({ isDone: () => this.writesInFlight === 0 });
  }

  /**
   * Writes this rank's count to another rank's ACK words. The source is this rank's own ACK word
   * and not a copy, so a delayed write cannot replace a newer count with an older one.
   */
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
