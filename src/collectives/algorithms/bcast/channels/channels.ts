/**
 * One node's ring of buffers, the *channels*, for the `multicast-channels` broadcast. Each holds
 * one *fragment* of a message. Only the node's agent writes this memory, and all its ranks read it.
 *
 *   channels   | freed | padding to 128 bytes | channel | channel | ...
 *   channel    | stamp | unused | fragment |
 *   fragment   | checksum | payload bytes | call header | unused | payload, up to 16 KiB |
 *
 * With C channels, fragment n goes in channel n mod C, and an atomic store of n + 1 to the stamp
 * publishes it. An atomic store to `freed` says that every rank of every node has finished with the
 * fragments numbered below that value. Both words wrap as an int32 does.
 */
import { alignUp, type Extent, KIB } from "../../../../memory/layout.js";
import type { NodeMemory } from "../../../../memory/node-memory.js";
import { CALL_HEADER_BYTES } from "../../../call-header.js";

export const MAX_PAYLOAD_BYTES = 16 * KIB;

/** These are the byte offsets of the fields in a fragment. */
const CHECKSUM = 0;
const LENGTH = 4;
export const CALL_HEADER = 8;
export const PAYLOAD = alignUp(CALL_HEADER + CALL_HEADER_BYTES, 8);

const FIRST_CHANNEL = 128;
const STAMP_BYTES = 8;
const CHANNEL_BYTES = STAMP_BYTES + PAYLOAD + MAX_PAYLOAD_BYTES;

export function fragmentBytes(payloadBytes: number): number {
  return PAYLOAD + alignUp(payloadBytes, 4);
}

export function checksumOf({ i32 }: NodeMemory, fragment: number): number {
  return i32[(fragment + CHECKSUM) >>> 2];
}

/**
 * Computes the 32-bit additive checksum of Yu's design (dissertation, 2006), over the fragment's
 * number and every word after the checksum field.
 */
function sum({ i32 }: NodeMemory, number: number, { address, bytes }: Extent): number {
  const end = (address + bytes) >>> 2;
  let total = number | 0;
  for (let at = (address + LENGTH) >>> 2; at < end; at++) total = (total + i32[at]) | 0;
  return total;
}

/**
 * Fills in the length and checksum of a fragment whose call header and payload have been written.
 * `payload` is the payload's length in bytes.
 */
export function sealFragment(
  memory: NodeMemory,
  number: number,
  address: number,
  payload: number,
): void {
  memory.i32[(address + LENGTH) >>> 2] = payload;
  const checksum = sum(memory, number, { address, bytes: fragmentBytes(payload) });
  memory.i32[(address + CHECKSUM) >>> 2] = checksum;
}

/** A rank's or an agent's view of the channels. Its methods take fragment numbers. */
export class Channels {
  static bytesFor(count: number): number {
    return FIRST_CHANNEL + count * CHANNEL_BYTES;
  }

  constructor(
    private readonly memory: NodeMemory,
    readonly address: number,
    private readonly count: number,
  ) {}

  clear(): void {
    this.freeBelow(0);
    for (let number = 0; number < this.count; number++) this.memory.store(this.stampOf(number), 0);
  }

  /** Whether this fragment's channel is free on every node, so that the root may send it. */
  hasRoomFor(number: number): boolean {
    return ((number - this.memory.load(this.address)) | 0) < this.count;
  }

  holds(number: number): boolean {
    return this.memory.load(this.stampOf(number)) === ((number + 1) | 0);
  }

  /** Returns where a fragment lies. The caller must know that `holds(number)` is true. */
  fragment(number: number): Extent {
    const address = this.stampOf(number) + STAMP_BYTES;
    return { address, bytes: fragmentBytes(this.memory.i32[(address + LENGTH) >>> 2]) };
  }

  /**
   * Copies a fragment into its channel, and publishes it if the checksum is right. Returns whether
   * it was. The copy is what is verified, because that is what the ranks will read.
   */
  place(number: number, source: Extent): boolean {
    const { memory } = this;
    const stamp = this.stampOf(number);
    const address = stamp + STAMP_BYTES;
    const { bytes } = source;
    memory.copy(address, source.address, bytes);
    if (sum(memory, number, { address, bytes }) !== checksumOf(memory, address)) return false;
    memory.store(stamp, (number + 1) | 0);
    return true;
  }

  freeBelow(number: number): void {
    this.memory.store(this.address, number | 0);
  }

  private stampOf(number: number): number {
    return this.address + FIRST_CHANNEL + (number % this.count) * CHANNEL_BYTES;
  }
}
