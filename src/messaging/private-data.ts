/**
 * Copies between node memory and a *private* payload: an ordinary array or a serialised value,
 * which only its own rank's thread can reach. The pieces of a view count as one too, unless they
 * are long and lie in node memory.
 */
import type { TypedArray } from "../memory/elements.js";
import { copyPayload, cursorAt, type PayloadLocation, Pieces } from "../memory/lists.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { wordsOfBuffer } from "../memory/strided-copy.js";
import type { IncomingValue } from "./serialization/incoming-value.js";
import type { Segments } from "./serialization/segments.js";

export type PrivateSource = TypedArray | Segments | Pieces;
export type PrivateSink = TypedArray | IncomingValue | Pieces;

/**
 * Copies `bytes` of a payload, from `offset` on, to `address`. A view's pieces are always copied
 * whole, so they must not be the source of a payload that is pushed in chunks.
 */
export function copyFromSource(
  memory: NodeMemory,
  address: number,
  source: PrivateSource,
  offset: number,
  bytes: number,
): void {
  if (ArrayBuffer.isView(source)) return memory.copyIn(address, source, offset, bytes);
  memory.meter.copied(bytes);
  if (source instanceof Pieces) source.gatherTo(wordsOfBuffer(memory.buffer), address);
  else source.read(offset, new Uint8Array(memory.buffer, address, bytes));
}

export function scatterOut(
  memory: NodeMemory,
  pieces: Pieces,
  address: number,
  bytes: number,
): void {
  memory.meter.copied(bytes);
  pieces.scatterFrom(wordsOfBuffer(memory.buffer), address, bytes);
}

/**
 * Copies a payload from node memory into a sink, starting at the sink's byte `offset`. The sink may
 * be in node memory or private.
 */
export function copyToSink(
  memory: NodeMemory,
  sink: PayloadLocation & { array: PrivateSink | null },
  from: PayloadLocation,
  bytes: number,
  offset = 0,
): void {
  const { array } = sink;
  if (array === null || ArrayBuffer.isView(array))
    return copyPayload(memory, sink, from, bytes, offset, array);
  if (array instanceof Pieces && offset === 0 && !from.isList)
    return scatterOut(memory, array, from.address, bytes);
  memory.meter.copied(bytes);
  const cursor = cursorAt(memory.buffer, from);
  if (array instanceof Pieces) return array.scatterAt(offset, cursor, bytes);
  for (let done = 0; done < bytes; done += cursor.left) {
    cursor.advance();
    const length = Math.min(cursor.left, bytes - done);
    array.write(offset + done, new Uint8Array(memory.buffer, cursor.at, length));
  }
}
