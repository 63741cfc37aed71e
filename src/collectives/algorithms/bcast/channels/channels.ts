/**
 * One node's channels, which all its ranks read and only its agent writes.
 *
 *   channels   | freed | ... 128 bytes | channel | channel | ...
 *   channel    | stamp | unused | fragment |
 *   fragment   | checksum | payload bytes | signature | unused | payload, up to 16 KiB |
 *
 * Fragment n goes in channel n mod C, and an atomic store of n + 1 to the stamp publishes it. An
 * atomic store to `freed` says that every rank of every node is done with the fragments below it.
 * Both words wrap as an int32 does.
 */
import { alignUp, type Extent, KIB } from "../../../../memory/layout.js";
import type { NodeMemory } from "../../../../memory/node-memory.js";
import { CALL_HEADER_BYTES } from "../../../call-header.js";

export const MAX_PAYLOAD_BYTES = 16 * KIB;

/** Byte offsets in a fragment. */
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

/** The paper's 32-bit additive checksum, of the fragment's number and all after the checksum. */
function sum({ i32 }: NodeMemory, number: number, { address, bytes }: Extent): number {
  const end = (address + bytes) >>> 2;
  let total = number | 0;
  for (let at = (address + LENGTH) >>> 2; at < end; at++) total = (total + i32[at]) | 0;
  return total;
}

/** Completes the header of a fragment whose signature and payload have been written. */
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

  hasRoomFor(number: number): boolean {
    return ((number - this.memory.load(this.address)) | 0) < this.count;
  }

  holds(number: number): boolean {
    return this.memory.load(this.stampOf(number)) === ((number + 1) | 0);
  }

  /** One that is held. */
  fragment(number: number): Extent {
    const address = this.stampOf(number) + STAMP_BYTES;
    return { address, bytes: fragmentBytes(this.memory.i32[(address + LENGTH) >>> 2]) };
  }

  /** Publishes a fragment only if it is intact where the ranks will read it, and says whether. */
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
