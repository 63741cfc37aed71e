import { MpiError } from "../../../../errors.js";
import { type FanOut, MULTISEND } from "../../../../nic/fan-out.js";
import { UNRECOVERED } from "../../../../nic/network.js";
import type { ChannelLayout } from "./layout.js";
import { type ChannelWire, ChannelTopic } from "./wire.js";

/**
 * Decides when a set of channels can be reused in the `multicast-channels` broadcast. Each rank
 * sends its agent a *sync-up* when it has finished with a set. An agent that has one from all its
 * ranks and all its children sends one to its parent. The root of that tree, the manager, then
 * sends every agent a *sync-down*, which frees the set (Yu, dissertation, 2006, section 5.6).
 */
export class Reclamation {
  /** How many sync-ups this agent receives for each set. */
  private readonly expected: number;
  private readonly parent: number | undefined;
  private readonly everyone: FanOut;
  /** The sync-ups received for each incomplete set, keyed by the first fragment number after it. */
  private readonly tallies = new Map<number, { count: number; digest: number }>();

  constructor(
    private readonly wire: ChannelWire,
    layout: ChannelLayout,
    localRanks: number,
    private readonly freeBelow: (end: number) => void,
  ) {
    const { self, isLossy } = wire.port;
    this.expected = localRanks + layout.childrenOf(self, layout.manager).length;
    this.parent = layout.parentOf(self);
    // On a lossy fabric the sync-down is sent reliably, because nothing would recover a lost one.
    const stream = isLossy ? MULTISEND : UNRECOVERED;
    this.everyone = { stream, destinations: layout.agents.filter((agent) => agent !== self) };
  }

  /** Counts a sync-up. `digest` is a hash of the checksums of all the fragments below `end`. */
  syncUp(end: number, digest: number): void {
    const tally = this.tallies.get(end) ?? { count: 0, digest };
    // Two ranks that both claim to be the root are usually detected when both their fragments reach
    // one agent. Those fragments may have been lost, and then only the digests differ.
    if (tally.digest !== digest) {
      const problem = "ranks disagree on the root: several ranks sent the same bcast";
      throw new MpiError("ERR_MPI_MISMATCH", problem);
    }
    if (++tally.count < this.expected) return void this.tallies.set(end, tally);
    this.tallies.delete(end);
    if (this.parent !== undefined)
      return this.wire.send(this.parent, ChannelTopic.SyncUp, [end, digest]);
    this.wire.send(this.everyone, ChannelTopic.SyncDown, [end]);
    this.freeBelow(end);
  }
}
