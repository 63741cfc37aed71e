import { MpiError } from "../../../../errors.js";
import { type FanOut, MULTISEND } from "../../../../nic/fan-out.js";
import { UNRECOVERED } from "../../../../nic/network.js";
import type { ChannelLayout } from "./layout.js";
import { type ChannelWire, ChannelTopic } from "./wire.js";

/** Merges sync-ups on their way to the manager, which answers each set's with a sync-down (5.6). */
export class Reclamation {
  private readonly expected: number;
  private readonly parent: number | undefined;
  private readonly everyone: FanOut;
  /** By the end of the set. */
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
    // Nothing would recover a lost sync-down.
    const stream = isLossy ? MULTISEND : UNRECOVERED;
    this.everyone = { stream, destinations: layout.agents.filter((agent) => agent !== self) };
  }

  syncUp(end: number, digest: number): void {
    const tally = this.tallies.get(end) ?? { count: 0, digest };
    // Rival roots are usually caught where their fragments meet, but those may have been lost.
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
