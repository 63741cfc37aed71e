/**
 * Writes and reads the table of a value's *views*: its typed arrays, DataViews and ArrayBuffers.
 * format.ts has the layout. Views that overlap share one encoded buffer, and every other view gets
 * its own. The rest of the sender's ArrayBuffer is not sent, as it may be Node's Buffer pool or the
 * whole of node memory.
 */
import { ByteReader, type ByteWriter, uint32At } from "./bytes.js";
import { type ByteRange, VIEW_KINDS } from "./format.js";

const RESIZABLE = "resizable ArrayBuffer";
const TYPED_ARRAY_PROTOTYPE = Reflect.getPrototypeOf(Int8Array.prototype) as object;

/** TypeScript's ES2022 library has no types for resizable buffers. */
type ResizableClass = new (bytes: number, options: { maxByteLength: number }) => ArrayBuffer;

export interface ViewEntry extends ByteRange {
  readonly kind: string;
  readonly alignment: number;
  /** The index of the encoded buffer that holds the view. `offset` is the view's offset in it. */
  index: number;
  offset: number;
}

function kindOf(view: ArrayBufferView | ArrayBuffer): string {
  if (!ArrayBuffer.isView(view)) return Reflect.get(view, "resizable") ? RESIZABLE : "ArrayBuffer";
  if (Buffer.isBuffer(view)) return "Buffer";
  // A subclass may override `toStringTag`, but the built-in getter still gives the element type.
  return (Reflect.get(TYPED_ARRAY_PROTOTYPE, Symbol.toStringTag, view) as string) ?? "DataView";
}

/** Describes a view for the table. Throws if the view is detached or out of bounds. */
export function entryOf(view: ArrayBufferView | ArrayBuffer): ViewEntry {
  const kind = kindOf(view);
  if (!VIEW_KINDS.includes(kind)) throw new Error(`a ${kind} could not be cloned`);
  try {
    const range = ArrayBuffer.isView(view) ? view : new DataView(view);
    const { buffer, byteOffset, byteLength } = range;
    // A typed array that is detached or out of bounds looks empty, but its methods throw.
    if (byteLength === 0 && "at" in range) Uint8Array.prototype.at.call(range, 0);
    const alignment = (view as Partial<Uint8Array>).BYTES_PER_ELEMENT ?? 1;
    return { kind, buffer, byteOffset, byteLength, alignment, index: 0, offset: 0 };
  } catch {
    throw new Error(`a ${kind} that was detached or shrunk could not be cloned`);
  }
}

/** Writes the table, and returns the ranges of bytes that must follow the head. */
export function writeTable(writer: ByteWriter, entries: readonly ViewEntry[]): ByteRange[] {
  const byBuffer = new Map<ArrayBufferLike, ViewEntry[]>();
  for (const entry of entries) {
    if (!byBuffer.get(entry.buffer)?.push(entry)) byBuffer.set(entry.buffer, [entry]);
  }
  const ranges: ByteRange[] = [];
  for (const views of byBuffer.values()) mergeOverlapping(views, ranges);

  writer.varint(ranges.length);
  for (const range of ranges) writer.varint(range.byteLength);
  writer.varint(entries.length);
  for (const { kind, buffer, index, offset, byteLength, alignment } of entries) {
    writer.varint(VIEW_KINDS.indexOf(kind));
    writer.varint(index);
    writer.varint(kind === RESIZABLE ? (Reflect.get(buffer, "maxByteLength") as number) : offset);
    writer.varint(byteLength / alignment);
  }
  return ranges;
}

/** Adds a range for each run of overlapping views of one buffer, and places the views in it. */
function mergeOverlapping(views: ViewEntry[], ranges: ByteRange[]): void {
  views.sort((a, b) => a.byteOffset - b.byteOffset || b.byteLength - a.byteLength);
  for (let first = 0, next = 0; first < views.length; first = next) {
    const { buffer, byteOffset } = views[first];
    let end = byteOffset;
    let alignment = 1;
    do {
      end = Math.max(end, views[next].byteOffset + views[next].byteLength);
      alignment = Math.max(alignment, views[next].alignment);
    } while (++next < views.length && views[next].byteOffset < end);
    const start = byteOffset - (byteOffset % alignment);
    for (let i = first; i < next; i++) {
      views[i].index = ranges.length;
      views[i].offset = views[i].byteOffset - start;
    }
    ranges.push({ buffer, byteOffset: start, byteLength: end - start });
  }
}

export function hasTable(head: Uint8Array): boolean {
  return uint32At(head, 4) < uint32At(head, 0);
}

/** Returns the length in bytes of each buffer that the head's table lists. */
function bufferLengthsOf(head: Uint8Array): number[] {
  if (!hasTable(head)) return [];
  const reader = ByteReader.open(head, uint32At(head, 4));
  const lengths = readBufferLengths(reader);
  reader.close();
  return lengths;
}

/** `reader` must be at the table. */
export function readBufferLengths(reader: ByteReader): number[] {
  const lengths = [];
  for (let left = reader.varint(); left > 0; left--) lengths.push(reader.varint());
  return lengths;
}

/** Allocates the buffers that the head's table lists. The caller must fill them. */
export function allocateBuffers(head: Uint8Array): ByteRange[] {
  return bufferLengthsOf(head).map(allocateRange);
}

function allocateRange(byteLength: number): ByteRange {
  return { buffer: new ArrayBuffer(byteLength), byteOffset: 0, byteLength };
}

/** Creates the views over the buffers from `allocateBuffers`. `reader` must be at the table. */
export function readViews(reader: ByteReader, ranges: readonly ByteRange[]): object[] {
  for (let left = reader.varint(); left > 0; left--) reader.varint();
  const buffers = ranges.map(({ buffer }) => buffer);
  const entries = [];
  for (let left = reader.varint(); left > 0; left--) {
    const kind = VIEW_KINDS[reader.varint()];
    entries.push({
      kind,
      index: reader.varint(),
      offset: reader.varint(),
      length: reader.varint(),
    });
  }
  for (const { kind, index, offset, length } of entries) {
    if (kind !== RESIZABLE) continue;
    const resizable = new (ArrayBuffer as ResizableClass)(length, { maxByteLength: offset });
    new Uint8Array(resizable).set(new Uint8Array(buffers[index]));
    buffers[index] = resizable;
  }
  return entries.map(({ kind, index, offset, length }) =>
    createView(kind, buffers[index], offset, length),
  );
}

export function createView(
  kind: string,
  buffer: ArrayBufferLike,
  byteOffset: number,
  length?: number,
): object {
  if (kind === "ArrayBuffer" || kind === RESIZABLE) return buffer;
  if (kind === "Buffer") return Buffer.from(buffer, byteOffset, length);
  const View = Reflect.get(globalThis, kind) as DataViewConstructor | undefined;
  if (View === undefined) throw new Error(`Node ${process.version} has no ${kind}`);
  return new View(buffer, byteOffset, length);
}
