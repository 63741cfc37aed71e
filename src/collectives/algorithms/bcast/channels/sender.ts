import type { AgentPort } from "../../../../nic/agent-port.js";
import type { Alarm } from "../../../../nic/alarms.js";
import { MULTISEND } from "../../../../nic/fan-out.js";
import { UNRECOVERED } from "../../../../nic/network.js";
import { Counter } from "../../../../observe/counters.js";
import type { Channels } from "./channels.js";
import type { ChannelLayout } from "./layout.js";
import { type ChannelWire, ChannelTopic } from "./wire.js";

/** How long a sender waits for a multicast fragment to be freed before it probes. */
const TIMEOUT_MS = 5;
/** The most fragments that one probe lists, so that it fits in a packet. */
const MAX_PROBED = 1024;

/**
 * Sends fragments of the `multicast-channels` broadcast from this node's channels to the other
 * nodes' agents. It runs on an agent, and needs no help from the root.
 *
 * A receiver cannot tell a lost fragment from a late root, and a sender cannot tell a lost fragment
 * from a late receiver. So when the sync-down that frees a fragment is overdue, the sender
 * *probes*: it reliably tells the other agents what it has sent, and any that lacks a fragment
 * sends a NACK. No NACK then means success, so each attempt is timed only once, however long the
 * ranks take.
 */
export class Sender {
  private readonly others: number[];
  /**
   * Maps each fragment that this agent multicast, until it is freed, to its latest attempt from 0.
   */
  private readonly outstanding = new Map<number, number>();
  /** The fragments whose latest attempt has not been probed. It is empty on a lossless fabric. */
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

  /**
   * Sends a fragment reliably to this agent's children in the tree under `origin`, the root's
   * agent.
   */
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

  /**
   * Switches permanently from multicast to the reliable tree, once some fragment has used up its
   * retries, and resends the outstanding fragments that way. The ranks still read fragments in
   * order, because a fragment's channel depends on its number and not on when it arrives.
   */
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
