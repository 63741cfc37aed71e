import type { ChannelLayout } from "./layout.js";
import { type ChannelWire, ChannelTopic } from "./wire.js";

/**
 * Answers NACKs on the manager, the agent that coordinates the `multicast-channels` broadcast. It
 * has a lost fragment multicast again once per attempt, however many nodes ask for it. When a
 * fragment has used up its retries, it tells every agent to fail over to the reliable tree.
 */
export class NackAggregator {
  /** Maps a fragment's number to the last attempt, counted from 0, that is known to have failed. */
  private readonly failures = new Map<number, number>();
  private hasFailedOver = false;

  constructor(
    private readonly wire: ChannelWire,
    private readonly layout: ChannelLayout,
  ) {}

  /** Handles a NACK. `origin` is the agent that multicast the fragment. */
  nack(number: number, attempt: number, origin: number): void {
    if (this.hasFailedOver || attempt <= (this.failures.get(number) ?? -1)) return;
    this.failures.set(number, attempt);
    if (attempt < this.layout.retries) return this.wire.send(origin, ChannelTopic.Repeat, [number]);
    this.hasFailedOver = true;
    for (const agent of this.layout.agents) this.wire.send(agent, ChannelTopic.FailOver);
  }

  forget(number: number): void {
    this.failures.delete(number);
  }
}
