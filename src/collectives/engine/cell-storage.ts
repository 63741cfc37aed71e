import type { Extent } from "../../memory/layout.js";
import type { Span, Step } from "../schedule/schedule.js";
import type { Descriptor } from "./descriptor.js";

/** The contiguous bytes of node memory that make up one message's payload. */
export interface Packed extends Extent {
  /** Whether a variable-count block in the payload continues in the next fragment. */
  readonly continues?: boolean;
}

/**
 * Maps a schedule's cells to node memory, for one operation. A cell is one block of a buffer, or
 * one piece of a block, and a span is a run of cells. `Operation` and its transports reach the data
 * only through this interface.
 */
export interface CellStorage {
  /** Binds a member's buffers to the memory that its descriptor names. */
  attach(member: number, descriptor: Descriptor): void;
  copy(into: Span, from: Span): void;
  reduce(step: Step): void;
  /** Returns the span as contiguous bytes to send. They are valid until its cells are written. */
  pack(span: Span): Packed;
  /** Returns the address at which to receive a message for the span. */
  receiveBufferFor(span: Span, bytes: number): number;
  /**
   * Fills the span from a message that has been received at the address from `receiveBufferFor`.
   */
  unpack(span: Span, address: number, bytes: number, continues: boolean): void;
  /**
   * Fills the span from the bytes that end at the address `end`. The storage may refer to them
   * instead of copying them, so they must not change until the operation has ended.
   */
  takeFrom(span: Span, end: number): void;
  /** Returns the addresses of a member's output and of its length table, which is 0 if unused. */
  deliver(member: number, descriptor: Descriptor): { output: number; table: number };
  /** Frees the operation's scratch memory, but not what `deliver` has returned. */
  free(): void;
}
