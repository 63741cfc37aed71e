import type { ChannelLayout } from "./layout.js";
import { type ChannelWire, ChannelTopic } from "./wire.js";

/** The manager's answer to NACKs: one repeat however many nodes ask, and in the end fail-over. */
export class NackAggregator {
  /** For each fragment, the last attempt known to have failed. */
  private readonly failures = new Map<number, number>();
  private hasFailedOver = false;

  constructor(
    private readonly wire: ChannelWire,
    private readonly layout: ChannelLayout,
  ) {}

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
