import type { Extent } from "../../../memory/layout.js";
import type { AgentPort } from "../../../nic/agent-port.js";
import { Kind } from "../../../nic/record.js";
import { Counter } from "../../../observe/counters.js";
import { readSignature, requireAgreement, type Signature } from "../../signature.js";
import { Channels, SIGNATURE } from "./channels.js";
import { Link, type Notice, readNotice, Topic } from "./link.js";
import { PARAMETERS, Plan } from "./plan.js";
import { Reclamation } from "./reclamation.js";
import { Referee } from "./referee.js";
import { Sender } from "./sender.js";

/** An agent's side of one communicator's channels: it fills them, and frees them. */
class Keeper {
  private readonly link: Link<AgentPort>;
  private readonly plan: Plan;
  private readonly firstCall: Signature;
  private readonly localRanks: number[];
  private readonly channels: Channels;
  private readonly sender: Sender;
  private readonly reclamation: Reclamation;
  /** Hears nothing, except on the manager. */
  private readonly referee: Referee;
  private freed = 0;

  constructor(
    private readonly port: AgentPort,
    { context, instance, numbers, cargo }: Notice,
  ) {
    const worldRanks = numbers.slice(PARAMETERS.length);
    const link = (this.link = new Link(port, context, instance));
    const plan = (this.plan = new Plan(numbers, worldRanks, port.topology));
    this.firstCall = readSignature(port.memory, cargo.address);
    this.localRanks = worldRanks.filter((rank) => port.isLocal(rank));
    const address = port.arena.allocate(Channels.bytesFor(plan.channels));
    this.channels = new Channels(port.memory, address, plan.channels);
    this.channels.clear();
    this.sender = new Sender(link, plan, this.channels);
    this.referee = new Referee(link, plan);
    this.reclamation = new Reclamation(link, plan, this.localRanks.length, (end) =>
      this.freeBelow(end),
    );
  }

  handle({ topic, source, numbers, cargo }: Notice): void {
    const [number, detail, origin] = numbers;
    switch (topic) {
      case Topic.Open:
        requireAgreement(this.firstCall, readSignature(this.port.memory, cargo.address));
        return this.link.send(source, Topic.Opened, [this.channels.address]);
      case Topic.Post:
        this.requireIntact(number, cargo);
        return this.sender.send(number);
      case Topic.Multicast:
        if (!this.accept(number, cargo)) this.nack(number, detail, source);
        return;
      case Topic.Relay:
        this.requireIntact(number, cargo);
        // This node may have had it by multicast, while those below it did not.
        if (number >= this.freed) this.sender.relay(number, detail);
        return;
      case Topic.SyncUp:
        return this.reclamation.syncUp(number, detail);
      case Topic.SyncDown:
        return this.freeBelow(number);
      case Topic.Probe:
        for (let i = 0; i < numbers.length; i += 2) this.nack(numbers[i], numbers[i + 1], source);
        return;
      case Topic.Nack:
        if (number >= this.freed) this.referee.nack(number, detail, origin);
        return;
      case Topic.Repeat:
        return this.sender.repeat(number);
      case Topic.FailOver:
        return this.sender.failOver();
      case Topic.Close:
        this.sender.close();
        return this.port.arena.free(this.channels.address);
    }
  }

  /** Delivers a fragment unless it is a repeat. False if it was needed and is damaged. */
  private accept(number: number, fragment: Extent): boolean {
    const { channels, plan } = this;
    if (number < this.freed) return true;
    if (channels.holds(number)) {
      requireAgreement(this.signatureOf(channels.fragment(number)), this.signatureOf(fragment));
      return true;
    }
    // It may overtake the sync-down that freed its channel, which its root must have seen.
    if (number >= plan.channels) this.freeBelow(plan.endOfSet(number - plan.channels));
    if (!channels.place(number, fragment)) return false;
    this.ringRanks();
    return true;
  }

  /** For the paths that lose nothing, where asking again would only fetch the same bytes. */
  private requireIntact(number: number, fragment: Extent): void {
    if (this.accept(number, fragment)) return;
    throw new Error("a broadcast fails its checksum, and there is no intact copy to send again");
  }

  /** Unless the fragment has come after all. */
  private nack(number: number, attempt: number, origin: number): void {
    if (number < this.freed || this.channels.holds(number)) return;
    this.port.counters.add(Counter.nacks);
    this.link.send(this.plan.manager, Topic.Nack, [number, attempt, origin]);
  }

  private freeBelow(end: number): void {
    if (end <= this.freed) return;
    for (; this.freed < end; this.freed++) {
      this.sender.forget(this.freed);
      this.referee.forget(this.freed);
    }
    this.channels.freeBelow(end);
    this.ringRanks();
  }

  private signatureOf({ address }: Extent): Signature {
    return readSignature(this.port.memory, address + SIGNATURE);
  }

  private ringRanks(): void {
    for (const rank of this.localRanks) this.port.writerTo(rank).bell.ring();
  }
}

export function serveChannels(port: AgentPort): void {
  const keepers = new Map<string, Keeper>();
  const handle = (record: number): void => {
    const notice = readNotice(port.memory, record);
    const key = `${notice.context} ${notice.instance}`;
    if (notice.topic === Topic.Open && !keepers.has(key))
      keepers.set(key, new Keeper(port, notice));
    // A record with no keeper is a straggler: channels close only when every rank has all its data.
    keepers.get(key)?.handle(notice);
    if (notice.topic === Topic.Close) keepers.delete(key);
  };
  port.on(Kind.Channel, handle);
  port.on(Kind.ChannelAck, handle);
}
