import { copyFromSource, type PrivateSource } from "../../../../messaging/private-data.js";
import { Counter } from "../../../../observe/counters.js";
import type { Driver, RankServices } from "../../../algorithm-state.js";
import type { Call } from "../../../call.js";
import {
  readCallHeader,
  requireAgreement,
  type CallHeader,
  CALL_HEADER_BYTES,
  writeCallHeader,
} from "../../../call-header.js";
import {
  Channels,
  checksumOf,
  fragmentBytes,
  MAX_PAYLOAD_BYTES,
  PAYLOAD,
  sealFragment,
  CALL_HEADER,
} from "./channels.js";
import { PARAMETERS, ChannelLayout } from "./layout.js";
import { ChannelKind, ChannelTopic, ChannelWire, readChannelRecord } from "./wire.js";

/**
 * Runs the `multicast-channels` broadcast on one rank. The root cuts the message into fragments and
 * posts them to its agent, and the other ranks read them from their node's ring of channels. Every
 * rank sends its agent a sync-up record when it has finished with a set of channels.
 */
export class ChannelDriver implements Driver {
  private readonly wire: ChannelWire;
  /** The values of PARAMETERS, in the same order. */
  private readonly values: number[];
  private readonly layout: ChannelLayout;
  /** The node's channels, which are undefined until the first call opens them. */
  private channels: Channels | undefined;
  /** The number of the next fragment to post or read. The numbers run on across calls. */
  private next = 0;
  /**
   * A hash of every fragment's checksum so far, by which agents check that ranks saw the same data.
   */
  private digest = 0;

  constructor(private readonly services: RankServices) {
    const { port, comm, instance } = services;
    this.wire = new ChannelWire(port, comm.context, instance);
    this.values = PARAMETERS.map((parameter) => services.parameter(parameter));
    this.layout = new ChannelLayout(this.values, comm.worldRanks, port.topology);
  }

  run(call: Call, callHeader: CallHeader): void {
    const channels = (this.channels ??= this.open(callHeader));
    let offset = 0;
    do {
      if (call.input === undefined) this.receiveFragment(channels, call, callHeader, offset);
      else this.sendFragment(channels, call.input, callHeader, offset, payloadBytes(call, offset));
      offset += MAX_PAYLOAD_BYTES;
    } while (offset < call.blockBytes);
  }

  close(): void {
    this.wire.send(this.services.port.agent, ChannelTopic.Close);
  }

  /**
   * Has this rank's agent set up the channels. The root of the first call asks every agent, and
   * waits for them all but for no other rank. All later traffic between agents follows from that
   * root's first fragment, so none of it can reach an agent that has no channels yet.
   */
  private open(callHeader: CallHeader): Channels {
    const { port, comm } = this.services;
    const agents = comm.rank === callHeader.root ? this.layout.agents : [port.agent];
    let unanswered = agents.length;
    let address = 0;
    port.on(ChannelKind.Control, (record) => {
      const { source, numbers } = readChannelRecord(port.memory, record);
      if (source === port.agent) [address] = numbers;
      unanswered--;
    });
    const numbers = [...this.values, ...comm.worldRanks];
    for (const agent of agents) {
      const data = this.wire.begin(agent, ChannelTopic.Open, numbers, CALL_HEADER_BYTES);
      writeCallHeader(port.memory, data, callHeader);
      port.commit();
    }
    this.services.waitFor({ isDone: () => unanswered === 0 });
    return new Channels(port.memory, address, this.layout.channels);
  }

  /**
   * Posts one fragment to this rank's agent. The root does not write the channel itself, so that
   * two ranks that both claim to be the root cannot mix their data in it.
   */
  private sendFragment(
    channels: Channels,
    input: PrivateSource,
    callHeader: CallHeader,
    offset: number,
    bytes: number,
  ): void {
    const { port } = this.services;
    const { memory } = port;
    this.services.waitFor({ isDone: () => channels.hasRoomFor(this.next) });
    const fragment = this.wire.begin(
      port.agent,
      ChannelTopic.Descriptor,
      [this.next],
      fragmentBytes(bytes),
    );
    writeCallHeader(memory, fragment + CALL_HEADER, callHeader);
    copyFromSource(memory, fragment + PAYLOAD, input, offset, bytes);
    sealFragment(memory, this.next, fragment, bytes);
    const checksum = checksumOf(memory, fragment);
    port.counters.add(Counter.posted);
    port.commit();
    this.advance(checksum);
  }

  private receiveFragment(
    channels: Channels,
    call: Call,
    callHeader: CallHeader,
    offset: number,
  ): void {
    const { memory } = this.services.port;
    this.services.waitFor({ isDone: () => channels.holds(this.next) });
    const { address } = channels.fragment(this.next);
    const theirs = readCallHeader(memory, address + CALL_HEADER);
    requireAgreement(callHeader, theirs);
    const output = call.outputFor(theirs);
    memory.copyOut(output, offset, address + PAYLOAD, payloadBytes(call, offset));
    this.advance(checksumOf(memory, address));
  }

  /** Moves on to the next fragment, and sends a sync-up if this one was the last of its set. */
  private advance(checksum: number): void {
    const { port } = this.services;
    const end = this.layout.endOfSet(this.next);
    this.digest = (Math.imul(this.digest, 31) + checksum) | 0;
    if (++this.next < end) return;
    port.counters.add(Counter.posted);
    this.wire.send(port.agent, ChannelTopic.SyncUp, [end, this.digest]);
  }
}

function payloadBytes(call: Call, offset: number): number {
  return Math.min(MAX_PAYLOAD_BYTES, call.blockBytes - offset);
}
