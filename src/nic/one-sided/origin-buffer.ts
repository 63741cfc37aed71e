/** The origin's end of a one-sided access, which is a typed array or the pieces of a view. */
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import { copyPieces, Cursor, cursorOver, Pieces } from "../../memory/lists.js";
import { type NodeMemory, SHORT_BYTES } from "../../memory/node-memory.js";
import { cursorFrom } from "./target-layout.js";

export type OriginBuffer = TypedArray | Pieces;

export function bytesIn(buffer: OriginBuffer): number {
  return buffer instanceof Pieces ? buffer.bytes : sizeOf(buffer);
}

/** Returns the whole array that the buffer's elements belong to. */
export function arrayOf(buffer: OriginBuffer): TypedArray {
  return buffer instanceof Pieces ? buffer.array : buffer;
}

export function cursorOf(buffer: OriginBuffer): Cursor {
  return buffer instanceof Pieces ? buffer.cursor() : cursorOver(buffer);
}

/** Whether the buffer can be used where it lies. A short one is always copied. */
export function isInNodeMemory(memory: NodeMemory, buffer: OriginBuffer): boolean {
  return bytesIn(buffer) > SHORT_BYTES && memory.holds(arrayOf(buffer));
}

/** Returns what `gather` reads a buffer through. It serves one pass, from start to end. */
export function readerOf(buffer: OriginBuffer): TypedArray | Cursor {
  return buffer instanceof Pieces ? buffer.cursor() : buffer;
}

/** Copies `bytes` to `address`, from `position` along a buffer. */
export function gather(
  memory: NodeMemory,
  address: number,
  reader: TypedArray | Cursor,
  position: number,
  bytes: number,
): void {
  if (reader instanceof Cursor) copyAlong(memory, cursorFrom(memory, address), reader, bytes);
  else memory.copyIn(address, reader, position, bytes);
}

/** Copies `bytes` from `address`, to `position` along a buffer. */
export function scatter(
  memory: NodeMemory,
  into: OriginBuffer,
  position: number,
  address: number,
  bytes: number,
): void {
  if (!(into instanceof Pieces)) return memory.copyOut(into, position, address, bytes);
  into.scatterAt(position, cursorFrom(memory, address), bytes);
  memory.meter.copied(bytes);
}

/** Copies from one list to another, and counts the copy. */
export function copyAlong(memory: NodeMemory, to: Cursor, from: Cursor, bytes: number): void {
  copyPieces(to, from, bytes);
  memory.meter.copied(bytes);
}
