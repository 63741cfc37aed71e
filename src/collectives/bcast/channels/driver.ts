import type { TypedArray } from "../../../memory/elements.js";
import { Kind } from "../../../nic/record.js";
import { Counter } from "../../../observe/counters.js";
import type { Call } from "../../call.js";
import type { Driver, Host } from "../../host.js";
import {
  readSignature,
  requireAgreement,
  type Signature,
  SIGNATURE_BYTES,
  writeSignature,
} from "../../signature.js";
import {
  Channels,
  checksumOf,
  fragmentBytes,
  MAX_PAYLOAD_BYTES,
  PAYLOAD,
  seal,
  SIGNATURE,
} from "./channels.js";
import { Link, readNotice, Topic } from "./link.js";
import { PARAMETERS, Plan } from "./plan.js";

/** A rank's side: it posts or reads fragments in turn, and says when it has finished a set. */
export class ChannelDriver implements Driver {
  private readonly link: Link;
  private readonly values: number[];
  private readonly plan: Plan;
  private channels: Channels | undefined;
  private next = 0;
  /** Of the checksums of every fragment so far. */
  private digest = 0;

  constructor(private readonly host: Host) {
    const { port, group, instance } = host;
    this.link = new Link(port, group.context, instance);
    this.values = PARAMETERS.map((parameter) => host.parameter(parameter));
    this.plan = new Plan(this.values, group.worldRanks, port.topology);
  }

  run(call: Call, signature: Signature): void {
    const channels = (this.channels ??= this.open(signature));
    let offset = 0;
    do {
      if (call.input === undefined) this.take(channels, call, signature, offset);
      else this.give(channels, call.input, signature, offset, payloadBytes(call, offset));
      offset += MAX_PAYLOAD_BYTES;
    } while (offset < call.blockBytes);
  }

  close(): void {
    this.link.send(this.host.port.agent, Topic.Close);
  }

  /**
   * The first root has every agent set up its channels, and waits for them but for no other rank.
   * All later traffic follows from its first fragment, so none can find an agent unprepared.
   */
  private open(signature: Signature): Channels {
    const { port, group } = this.host;
    const agents = group.rank === signature.root ? this.plan.agents : [port.agent];
    let unanswered = agents.length;
    let address = 0;
    port.on(Kind.ChannelAck, (record) => {
      const { source, numbers } = readNotice(port.memory, record);
      if (source === port.agent) [address] = numbers;
      unanswered--;
    });
    const numbers = [...this.values, ...group.worldRanks];
    for (const agent of agents) {
      const cargo = this.link.begin(agent, Topic.Open, numbers, SIGNATURE_BYTES);
      writeSignature(port.memory, cargo, signature);
      port.commit();
    }
    this.host.waitFor({ isDone: () => unanswered === 0 });
    return new Channels(port.memory, address, this.plan.channels);
  }

  /** It goes by way of the agent, so that two ranks that both claim the root cannot mix their data. */
  private give(
    channels: Channels,
    input: TypedArray,
    signature: Signature,
    offset: number,
    bytes: number,
  ): void {
    const { port } = this.host;
    const { memory } = port;
    this.host.waitFor({ isDone: () => channels.hasRoomFor(this.next) });
    const fragment = this.link.begin(port.agent, Topic.Post, [this.next], fragmentBytes(bytes));
    writeSignature(memory, fragment + SIGNATURE, signature);
    memory.copyIn(fragment + PAYLOAD, input, offset, bytes);
    seal(memory, this.next, fragment, bytes);
    const checksum = checksumOf(memory, fragment);
    port.counters.add(Counter.posted);
    port.commit();
    this.advance(checksum);
  }

  private take(channels: Channels, call: Call, signature: Signature, offset: number): void {
    const { memory } = this.host.port;
    this.host.waitFor({ isDone: () => channels.holds(this.next) });
    const { address } = channels.fragment(this.next);
    const theirs = readSignature(memory, address + SIGNATURE);
    requireAgreement(signature, theirs);
    const output = call.outputFor(theirs);
    memory.copyOut(output, offset, address + PAYLOAD, payloadBytes(call, offset));
    this.advance(checksumOf(memory, address));
  }

  private advance(checksum: number): void {
    const { port } = this.host;
    const end = this.plan.endOfSet(this.next);
    this.digest = (Math.imul(this.digest, 31) + checksum) | 0;
    if (++this.next < end) return;
    port.counters.add(Counter.posted);
    this.link.send(port.agent, Topic.SyncUp, [end, this.digest]);
  }
}

function payloadBytes(call: Call, offset: number): number {
  return Math.min(MAX_PAYLOAD_BYTES, call.blockBytes - offset);
}
