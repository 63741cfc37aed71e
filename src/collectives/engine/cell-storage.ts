import type { Extent } from "../../memory/layout.js";
import type { Span, Step } from "../schedule/schedule.js";
import type { Descriptor } from "./descriptor.js";

export interface Packed extends Extent {
  /** Some ragged block in it goes on in the next part. */
  readonly continues?: boolean;
}

/** Gives a schedule's cells a place in node memory, for one operation. */
export interface CellStorage {
  attach(member: number, descriptor: Descriptor): void;
  copy(into: Span, from: Span): void;
  reduce(step: Step): void;
  /** The span as one run of bytes to send, valid until its cells are next written. */
  pack(span: Span): Packed;
  /** Where a message for the span should land. `unpack` follows when it has. */
  receiveBufferFor(span: Span, bytes: number): number;
  unpack(span: Span, address: number, bytes: number, continues: boolean): void;
  /** Fills the span from the bytes that end at `end`, which stay put until the operation has ended. */
  takeFrom(span: Span, end: number): void;
  /** Where a member's output is, and its table of lengths. */
  deliver(member: number, descriptor: Descriptor): { output: number; table: number };
  free(): void;
}
