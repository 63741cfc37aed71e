import type { AgentPort } from "../../../../nic/agent-port.js";
import type { Alarm } from "../../../../nic/alarms.js";
import { MULTISEND } from "../../../../nic/fan-out.js";
import { UNRECOVERED } from "../../../../nic/network.js";
import { Counter } from "../../../../observe/counters.js";
import type { Channels } from "./channels.js";
import type { ChannelLayout } from "./layout.js";
import { type ChannelWire, ChannelTopic } from "./wire.js";

const TIMEOUT_MS = 5;
/** What fits in a packet. */
const MAX_PROBED = 1024;

/**
 * Gets fragments from this node's channels to the other nodes', with no help from the root.
 *
 * A receiver cannot tell a lost fragment from a late root, nor a sender a lost fragment from a late
 * receiver. So when a sync-down is overdue the sender *probes*: it says reliably what it has sent,
 * and any agent that lacks it sends a NACK. Silence then means success, so each attempt is timed
 * only once, however long the ranks take.
 */
export class Sender {
  private readonly others: number[];
  /** The latest attempt, from 0, of each fragment that was multicast here and is not yet freed. */
  private readonly outstanding = new Map<number, number>();
  private readonly unprobed = new Set<number>();
  private readonly alarm: Alarm;
  private hasFailedOver = false;

  constructor(
    private readonly wire: ChannelWire<AgentPort>,
    private readonly layout: ChannelLayout,
    private readonly channels: Channels,
  ) {
    this.others = layout.agents.filter((agent) => agent !== wire.port.self);
    this.alarm = wire.port.alarms.create(() => this.probe());
  }

  send(number: number): void {
    if (this.hasFailedOver) this.relay(number, this.wire.port.self);
    else if (this.others.length > 0) this.multicast(number, 0);
  }

  repeat(number: number): void {
    const attempt = this.outstanding.get(number);
    if (attempt === undefined) return;
    this.wire.port.counters.add(Counter.retransmits);
    this.multicast(number, attempt + 1);
  }

  /** Passes a fragment on down the reliable tree that grows from its root's agent. */
  relay(number: number, origin: number): void {
    const destinations = this.layout.childrenOf(this.wire.port.self, origin);
    const fragment = this.channels.fragment(number);
    this.wire.send(
      { stream: MULTISEND, destinations },
      ChannelTopic.Relay,
      [number, origin],
      fragment,
    );
  }

  /** For good. Order is kept because a fragment's number, not its arrival, picks its channel. */
  failOver(): void {
    this.hasFailedOver = true;
    for (const number of this.outstanding.keys()) {
      this.forget(number);
      this.send(number);
    }
  }

  forget(number: number): void {
    this.outstanding.delete(number);
    if (this.unprobed.delete(number) && this.unprobed.size === 0) this.alarm.cancel();
  }

  close(): void {
    this.alarm.cancel();
  }

  private multicast(number: number, attempt: number): void {
    const to = { stream: UNRECOVERED, destinations: this.others };
    this.outstanding.set(number, attempt);
    if (this.wire.port.isLossy) {
      this.unprobed.add(number);
      if (!this.alarm.isSet) this.alarm.set(TIMEOUT_MS);
    }
    this.wire.send(to, ChannelTopic.Multicast, [number, attempt], this.channels.fragment(number));
  }

  private probe(): void {
    const to = { stream: MULTISEND, destinations: this.others };
    const overdue = [...this.outstanding].filter(([number]) => this.unprobed.has(number));
    this.unprobed.clear();
    while (overdue.length > 0) {
      this.wire.send(to, ChannelTopic.Probe, overdue.splice(0, MAX_PROBED).flat());
    }
  }
}
