import type { TypedArray } from "../../../../memory/elements.js";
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

/** A rank's side: it posts or reads fragments in turn, and says when it has finished a set. */
export class ChannelDriver implements Driver {
  private readonly wire: ChannelWire;
  private readonly values: number[];
  private readonly layout: ChannelLayout;
  private channels: Channels | undefined;
  private next = 0;
  /** Of the checksums of every fragment so far. */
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
   * The first root has every agent set up its channels, and waits for them but for no other rank.
   * All later traffic follows from its first fragment, so none can find an agent unprepared.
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

  /** It goes by way of the agent, so that two ranks that both claim the root cannot mix their data. */
  private sendFragment(
    channels: Channels,
    input: TypedArray,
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
    memory.copyIn(fragment + PAYLOAD, input, offset, bytes);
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
