import { alignUp, CACHE_LINE } from "../../../../memory/layout.js";
import type { Port } from "../../../../nic/port.js";
import { lengthOf } from "../../../../nic/record.js";
import { CHUNK_BYTES, fieldOf, NUMBER, PAYLOAD } from "./wire.js";

const BUFFER_BYTES = alignUp(PAYLOAD + CHUNK_BYTES, CACHE_LINE);

/**
 * A rank's receive buffers in the `multicast-window` broadcast, which put chunks in order and drop
 * duplicates (Liu et al., 2004, section 5.2). No root sends more than `credits` chunks beyond the
 * last that this rank has consumed, so chunk n can always use buffer n mod `credits`.
 */
export class ReorderBuffer {
  /** The address of the first buffer. */
  private readonly buffers: number;
  /** The number of the chunk that each buffer holds or last held, or -1 if it has held none. */
  private readonly numbers: Float64Array;

  constructor(
    private readonly port: Port,
    private readonly credits: number,
  ) {
    this.buffers = port.arena.allocate(credits * BUFFER_BYTES);
    this.numbers = new Float64Array(credits).fill(-1);
  }

  /** Copies the chunk record at this address into its buffer, unless it is a duplicate. */
  put(chunk: number): void {
    const { memory } = this.port;
    const number = fieldOf(memory, chunk, NUMBER);
    if (number <= this.numbers[number % this.credits]) return;
    this.numbers[number % this.credits] = number;
    memory.copy(this.addressOf(number), chunk, lengthOf(memory.i32, chunk));
  }

  has(number: number): boolean {
    return this.numbers[number % this.credits] === number;
  }

  addressOf(number: number): number {
    return this.buffers + (number % this.credits) * BUFFER_BYTES;
  }

  close(): void {
    this.port.arena.free(this.buffers);
  }
}
