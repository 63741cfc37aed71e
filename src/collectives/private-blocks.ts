/**
 * The input and the output of a collective call, and the copies between them and node memory. Each
 * is a typed array unless it holds a long value. Then the input is a list of segments, which are
 * staged straight from the program's arrays, and the output fills the arrays that the program gets.
 */
import type { TypedArray } from "../memory/elements.js";
import { KIB } from "../memory/layout.js";
import { cursorAt } from "../memory/lists.js";
import { bytesOf, memcpy, type NodeMemory } from "../memory/node-memory.js";
import type { Serialized } from "../messaging/serialization/format.js";
import { IncomingValues } from "../messaging/serialization/incoming-values.js";
import { Segments } from "../messaging/serialization/segments.js";
import { decodeValue, decodeValues } from "../messaging/serialization/values.js";

export type Input = TypedArray | Segments;
export type Output = TypedArray | IncomingValues;

/**
 * Up to this length, copying an encoded value once more costs less than keeping its parts apart.
 */
const SHORT_VALUE_BYTES = 16 * KIB;

export function isLongValue(bytes: number): boolean {
  return bytes > SHORT_VALUE_BYTES;
}

/** Returns the input that has the values end to end. It may refer to the values' arrays. */
export function inputOf(values: readonly Serialized[]): Input {
  if (values.length === 1 && values[0].buffers.length === 0) return values[0].head;
  const ranges = [];
  for (const { head, buffers } of values) {
    ranges.push(head);
    for (const buffer of buffers) ranges.push(buffer);
  }
  const segments = new Segments(ranges);
  return isLongValue(segments.bytes) ? segments : segments.flatten();
}

export function sizeOfInput(input: Input): number {
  return input.length * input.BYTES_PER_ELEMENT;
}

/** Returns the address at which other threads can reach the data, or 0 if it must be copied. */
export function addressOf(memory: NodeMemory, data: Input | Output): number {
  return ArrayBuffer.isView(data) ? memory.addressOf(data) : 0;
}

/** Copies `bytes` from `address` to the output, from its byte `offset` on. */
export function copyToOutput(
  memory: NodeMemory,
  output: Output,
  offset: number,
  address: number,
  bytes: number,
): void {
  if (!(output instanceof IncomingValues)) return memory.copyOut(output, offset, address, bytes);
  memory.meter.copied(bytes);
  output.write(offset, new Uint8Array(memory.buffer, address, bytes));
}

/** Copies `bytes` of a gather list, from its byte `start` on, to the output at `offset`. */
export function copyListToOutput(
  memory: NodeMemory,
  output: Output,
  offset: number,
  list: number,
  start: number,
  bytes: number,
): void {
  const cursor = cursorAt(memory.buffer, { address: list, isList: true });
  for (let done = 0; done < bytes; done += cursor.left) {
    cursor.advance(done === 0 ? start : 0);
    copyToOutput(memory, output, offset + done, cursor.at, Math.min(cursor.left, bytes - done));
  }
}

/** Copies `bytes` of the input, from its byte `start` on, to the output at `offset`. */
export function copyInputToOutput(
  output: Output,
  offset: number,
  input: Input,
  start: number,
  bytes: number,
): void {
  const write = (piece: Uint8Array, at: number): void => {
    if (output instanceof IncomingValues) output.write(offset + at, piece);
    else memcpy(bytesOf(output, offset + at, piece.length), 0, piece);
  };
  if (input instanceof Segments) input.forEachPiece(start, bytes, write);
  else write(bytesOf(input, start, bytes), 0);
}

/** Decodes an output that is one value. */
export function valueIn(output: Output): unknown {
  return output instanceof IncomingValues ? output.decode(1)[0] : decodeValue(output);
}

/** Decodes the output's leading values, whose lengths are given. */
export function valuesIn(output: Output, lengths: readonly number[]): unknown[] {
  if (output instanceof IncomingValues) return output.decode(lengths.length);
  return decodeValues(output, lengths);
}
