import { alignUp, CACHE_LINE, type Extent } from "../../memory/layout.js";
import { elementBytes } from "../../messaging/datatype.js";
import type { Port } from "../../nic/port.js";
import { type Arithmetic, combineArrays } from "../combine.js";
import type { Schedule, Span, Step } from "../schedule/schedule.js";
import type { CellStorage } from "./cell-storage.js";
import type { Descriptor } from "./descriptor.js";

/**
 * Cuts a block of `count` elements into nearly equal pieces. Returns the byte offset at which each
 * piece starts, followed by the offset at which the last one ends.
 */
export function evenCuts(count: number, pieces: number, arithmetic: Arithmetic): number[] {
  const size = elementBytes(arithmetic.type);
  const cuts = [0];
  for (let piece = 1; piece <= pieces; piece++)
    cuts.push(Math.floor((count * piece) / pieces) * size);
  return cuts;
}

/**
 * The storage of an operation whose blocks all have one known length. Each buffer is contiguous in
 * node memory, and all the scratch buffers share one allocation.
 */
export class FixedCountStorage implements CellStorage {
  /** The address of each buffer: the members' inputs, then their outputs, then scratch. */
  private readonly bases: number[];
  private readonly scratch: number;
  readonly scratchBytes: number;

  constructor(
    private readonly port: Port,
    private readonly schedule: Schedule,
    private readonly arithmetic: Arithmetic,
    /** The byte offset of each piece within a block, followed by the length of the block. */
    private readonly cuts: readonly number[],
  ) {
    const { buffers, members } = schedule;
    const bases = (this.bases = buffers.map(() => 0));
    let bytes = 0;
    for (let i = 2 * members; i < buffers.length; i++) {
      bases[i] = bytes;
      bytes += alignUp(this.bytesOf(buffers[i]), CACHE_LINE);
    }
    this.scratchBytes = bytes;
    this.scratch = bytes === 0 ? 0 : port.arena.allocate(bytes);
    for (let i = 2 * members; i < buffers.length; i++) bases[i] += this.scratch;
  }

  attach(member: number, descriptor: Descriptor): void {
    const output = this.schedule.members + member;
    const bytes = this.bytesOf(this.schedule.buffers[output]);
    this.bases[member] = descriptor.input;
    this.bases[output] =
      bytes <= descriptor.outputCapacity ? descriptor.output : this.port.arena.allocate(bytes);
  }

  copy(into: Span, from: Span): void {
    const memory = this.port.memory;
    const target = this.addressOf(into);
    if (!from.across) return memory.copy(target, this.addressOf(from), this.bytesOf(from));
    const offset = this.offsetOf(from.first);
    const bytes = this.offsetOf(from.first + 1) - offset;
    for (let i = 0; i < from.cells; i++) {
      memory.copy(target + i * bytes, this.bases[from.buffer + i] + offset, bytes);
    }
  }

  reduce({ target, left, right }: Step): void {
    combineArrays(
      this.port.memory,
      this.arithmetic,
      this.addressOf(target),
      this.addressOf(left),
      this.addressOf(right),
      this.bytesOf(target),
    );
  }

  pack(span: Span): Extent {
    return { address: this.addressOf(span), bytes: this.bytesOf(span) };
  }

  receiveBufferFor(span: Span, bytes: number): number {
    if (bytes !== this.bytesOf(span)) throw new Error("a message does not fit its step");
    return this.addressOf(span);
  }

  unpack(): void {
    // The message was received straight into the span's cells.
  }

  takeFrom(span: Span, end: number): void {
    if (span.cells === 0) return;
    const { buffers, members } = this.schedule;
    const bytes = this.bytesOf(span);
    // A span that is a whole scratch buffer needs no copy: the buffer is pointed at the bytes.
    if (span.buffer >= 2 * members && span.cells === buffers[span.buffer].cells)
      this.bases[span.buffer] = end - bytes;
    else this.port.memory.copy(this.addressOf(span), end - bytes, bytes);
  }

  deliver(member: number): { output: number; table: number } {
    return { output: this.bases[this.schedule.members + member], table: 0 };
  }

  free(): void {
    this.port.arena.free(this.scratch);
  }

  private offsetOf(cell: number): number {
    const pieces = this.schedule.pieces;
    return Math.floor(cell / pieces) * this.cuts[pieces] + this.cuts[cell % pieces];
  }

  private bytesOf({ first, cells }: Span): number {
    return this.offsetOf(first + cells) - this.offsetOf(first);
  }

  private addressOf({ buffer, first, cells }: Span): number {
    if (cells === 0) return 0;
    return (
      this.bases[buffer] + this.offsetOf(first) - this.offsetOf(this.schedule.buffers[buffer].first)
    );
  }
}
