/**
 * Streams payloads from agent to agent as packets, with no RDMA, for the `onload` and `tupleq`
 * protocols.
 *
 *   MessageKind.Data      | - | label: float64 | bytes of the payload ... |
 *   MessageKind.DataAck   has no body, and acknowledges ACK_EVERY packets
 *
 * A *label* identifies a stream. The receiving agent finds a packet's destination by its label, and
 * drops a packet whose label it does not expect.
 */
import { KIB } from "../../memory/layout.js";
import type { AgentPort } from "../../nic/agent-port.js";
import { lengthOf, sourceOf } from "../../nic/record.js";
import { MessageKind } from "../kinds.js";

const LABEL_BYTE = 16;
const PAYLOAD_BYTE = 24;
const PACKET_BYTES = 16 * KIB;
/** How many unacknowledged packets an agent may have sent to one peer. */
const WINDOW = 16;
const ACK_EVERY = WINDOW / 2;

/** What is left of a payload at either end. `address` and `bytes` advance with each packet. */
export interface PacketStream {
  readonly label: number;
  address: number;
  bytes: number;
  /** Is called once the last byte has been sent or, at the receiver, has arrived. */
  done(): void;
}

/** Returns the label of a stream for which an endpoint waits under one of its tokens. */
export function labelOf(endpoint: number, token: number): number {
  return endpoint * 2 ** 32 + token;
}

class Peer {
  readonly outgoing = new Set<PacketStream>();
  unacknowledged = 0;
  received = 0;
}

export class Streams {
  private readonly peers: (Peer | undefined)[] = [];
  private readonly expected = new Map<number, PacketStream>();

  constructor(private readonly port: AgentPort) {
    port.on(MessageKind.Data, (record) => this.receivePacket(record));
    port.on(MessageKind.DataAck, (record) => {
      const agent = sourceOf(port.memory.i32, record);
      this.peerOf(agent).unacknowledged -= ACK_EVERY;
      this.sendPackets(agent);
    });
  }

  send(agent: number, stream: PacketStream): void {
    this.peerOf(agent).outgoing.add(stream);
    this.sendPackets(agent);
  }

  abandon(agent: number, stream: PacketStream): void {
    this.peerOf(agent).outgoing.delete(stream);
  }

  expect(stream: PacketStream): void {
    this.expected.set(stream.label, stream);
  }

  private peerOf(agent: number): Peer {
    return (this.peers[agent] ??= new Peer());
  }

  private sendPackets(agent: number): void {
    const { port } = this;
    const peer = this.peerOf(agent);
    for (const stream of peer.outgoing) {
      while (stream.bytes > 0) {
        if (peer.unacknowledged === WINDOW) return;
        const bytes = Math.min(PACKET_BYTES, stream.bytes);
        const record = port.begin(agent, MessageKind.Data, PAYLOAD_BYTE + bytes);
        port.memory.f64[(record + LABEL_BYTE) >>> 3] = stream.label;
        port.memory.copy(record + PAYLOAD_BYTE, advance(stream, bytes), bytes);
        port.commit();
        peer.unacknowledged++;
      }
      peer.outgoing.delete(stream);
      stream.done();
    }
  }

  private receivePacket(record: number): void {
    const { port } = this;
    const { i32, f64 } = port.memory;
    const agent = sourceOf(i32, record);
    if (++this.peerOf(agent).received % ACK_EVERY === 0)
      port.sendWords(agent, MessageKind.DataAck, []);
    const stream = this.expected.get(f64[(record + LABEL_BYTE) >>> 3]);
    if (stream === undefined) return;
    const bytes = lengthOf(i32, record) - PAYLOAD_BYTE;
    port.memory.copy(advance(stream, bytes), record + PAYLOAD_BYTE, bytes);
    if (stream.bytes > 0) return;
    this.expected.delete(stream.label);
    stream.done();
  }
}

/** Moves a stream past its next `bytes`, and returns their address. */
function advance(stream: PacketStream, bytes: number): number {
  stream.bytes -= bytes;
  return (stream.address += bytes) - bytes;
}
