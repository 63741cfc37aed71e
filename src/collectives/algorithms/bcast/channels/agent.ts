import type { Extent } from "../../../../memory/layout.js";
import type { AgentPort } from "../../../../nic/agent-port.js";
import { Counter } from "../../../../observe/counters.js";
import { readCallHeader, requireAgreement, type CallHeader } from "../../../call-header.js";
import { Channels, CALL_HEADER } from "./channels.js";
import { PARAMETERS, ChannelLayout } from "./layout.js";
import { NackAggregator } from "./nack-aggregator.js";
import { Reclamation } from "./reclamation.js";
import { Sender } from "./sender.js";
import {
  ChannelKind,
  type ChannelRecord,
  ChannelTopic,
  ChannelWire,
  readChannelRecord,
} from "./wire.js";

/**
 * An agent's side of the `multicast-channels` broadcast on one communicator. It copies arriving
 * fragments into its node's ring of channels, reports missing ones by NACK, and frees the channels
 * once all ranks have read them. wire.ts describes the records that it handles.
 */
class ChannelAgent {
  private readonly wire: ChannelWire<AgentPort>;
  private readonly layout: ChannelLayout;
  /** The call header in the first Open record, with which every later Open must agree. */
  private readonly firstCall: CallHeader;
  private readonly localRanks: number[];
  private readonly channels: Channels;
  private readonly sender: Sender;
  private readonly reclamation: Reclamation;
  /** Only the manager is sent NACKs, so on every other agent this object stays idle. */
  private readonly nackAggregator: NackAggregator;
  /** Every rank of every node has finished with the fragments numbered below this. */
  private freed = 0;

  constructor(
    private readonly port: AgentPort,
    { context, instance, numbers, data }: ChannelRecord,
  ) {
    const worldRanks = numbers.slice(PARAMETERS.length);
    const wire = (this.wire = new ChannelWire(port, context, instance));
    const layout = (this.layout = new ChannelLayout(numbers, worldRanks, port.topology));
    this.firstCall = readCallHeader(port.memory, data.address);
    this.localRanks = worldRanks.filter((rank) => port.isLocal(rank));
    const address = port.arena.allocate(Channels.bytesFor(layout.channels));
    this.channels = new Channels(port.memory, address, layout.channels);
    this.channels.clear();
    this.sender = new Sender(wire, layout, this.channels);
    this.nackAggregator = new NackAggregator(wire, layout);
    this.reclamation = new Reclamation(wire, layout, this.localRanks.length, (end) =>
      this.freeBelow(end),
    );
  }

  handle({ topic, source, numbers, data }: ChannelRecord): void {
    const [number, detail, origin] = numbers;
    switch (topic) {
      case ChannelTopic.Open:
        requireAgreement(this.firstCall, readCallHeader(this.port.memory, data.address));
        return this.wire.send(source, ChannelTopic.Opened, [this.channels.address]);
      case ChannelTopic.Descriptor:
        this.requireIntact(number, data);
        return this.sender.send(number);
      case ChannelTopic.Multicast:
        if (!this.accept(number, data)) this.nack(number, detail, source);
        return;
      case ChannelTopic.Relay:
        this.requireIntact(number, data);
        // The fragment is relayed even if it is a duplicate here, because this node may have
        // received a multicast that its descendants lost.
        if (number >= this.freed) this.sender.relay(number, detail);
        return;
      case ChannelTopic.SyncUp:
        return this.reclamation.syncUp(number, detail);
      case ChannelTopic.SyncDown:
        return this.freeBelow(number);
      case ChannelTopic.Probe:
        for (let i = 0; i < numbers.length; i += 2) this.nack(numbers[i], numbers[i + 1], source);
        return;
      case ChannelTopic.Nack:
        if (number >= this.freed) this.nackAggregator.nack(number, detail, origin);
        return;
      case ChannelTopic.Repeat:
        return this.sender.repeat(number);
      case ChannelTopic.FailOver:
        return this.sender.failOver();
      case ChannelTopic.Close:
        this.sender.close();
        return this.port.arena.free(this.channels.address);
    }
  }

  /**
   * Publishes a fragment to this node's ranks, unless it is a duplicate. Returns false only if the
   * fragment was needed and failed its checksum.
   */
  private accept(number: number, fragment: Extent): boolean {
    const { channels, layout } = this;
    if (number < this.freed) return true;
    if (channels.holds(number)) {
      requireAgreement(this.callHeaderOf(channels.fragment(number)), this.callHeaderOf(fragment));
      return true;
    }
    // A fragment may overtake the sync-down that frees its channel. Its root sent it only after
    // seeing that sync-down, so the channel's set can be freed here too.
    if (number >= layout.channels) this.freeBelow(layout.endOfSet(number - layout.channels));
    if (!channels.place(number, fragment)) return false;
    this.ringRanks();
    return true;
  }

  /**
   * Accepts a fragment that came by a reliable path. A bad checksum is fatal there, because a
   * retransmission would bring the same bytes.
   */
  private requireIntact(number: number, fragment: Extent): void {
    if (this.accept(number, fragment)) return;
    throw new Error("a broadcast fails its checksum, and there is no intact copy to send again");
  }

  /** Sends the manager a NACK for a fragment, unless the fragment has arrived after all. */
  private nack(number: number, attempt: number, origin: number): void {
    if (number < this.freed || this.channels.holds(number)) return;
    this.port.counters.add(Counter.nacks);
    this.wire.send(this.layout.manager, ChannelTopic.Nack, [number, attempt, origin]);
  }

  private freeBelow(end: number): void {
    if (end <= this.freed) return;
    for (; this.freed < end; this.freed++) {
      this.sender.forget(this.freed);
      this.nackAggregator.forget(this.freed);
    }
    this.channels.freeBelow(end);
    this.ringRanks();
  }

  private callHeaderOf({ address }: Extent): CallHeader {
    return readCallHeader(this.port.memory, address + CALL_HEADER);
  }

  private ringRanks(): void {
    for (const rank of this.localRanks) this.port.bellOf(rank).ring();
  }
}

/** Registers an agent's handlers for this broadcast, which route each record to its instance. */
export function serveChannels(port: AgentPort): void {
  const agents = new Map<string, ChannelAgent>();
  const handle = (record: number): void => {
    const parsed = readChannelRecord(port.memory, record);
    const key = `${parsed.context} ${parsed.instance}`;
    if (parsed.topic === ChannelTopic.Open && !agents.has(key))
      agents.set(key, new ChannelAgent(port, parsed));
    // A record for a closed instance is late and can be dropped, because the channels close only
    // when every rank has all its data.
    agents.get(key)?.handle(parsed);
    if (parsed.topic === ChannelTopic.Close) agents.delete(key);
  };
  port.on(ChannelKind.Fragment, handle);
  port.on(ChannelKind.Control, handle);
}
