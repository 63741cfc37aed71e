/**
 * Carries a job's `data` option from the launcher to the ranks. The data is serialised like a
 * message's value, but it stays within the process, and so may also hold what only structuredClone
 * can carry, such as shared memory.
 *
 * As with a service's arguments, the caller's thread copies a long buffer once, and moves the copy.
 * If the process has several ranks, the first of them makes the copies for the others.
 */
import { types } from "node:util";
import { MpiError } from "../../errors.js";
import { MIB } from "../../memory/layout.js";
import { serialize } from "../../messaging/serialization/encoder.js";
import { CloneError } from "../../messaging/serialization/place.js";
import { Snapshots } from "../../messaging/serialization/snapshots.js";
import { decodeValue, flatten } from "../../messaging/serialization/values.js";
import { createView, entryOf } from "../../messaging/serialization/view-table.js";

/** For a shorter buffer, a clone for each rank costs less than asking a rank for copies. */
const MIN_MOVED_BYTES = MIB;

export interface JobData {
  encoded: Uint8Array;
  /** The objects that travel by structuredClone, to which `encoded` refers by index. */
  hostObjects: object[];
}

/** Copies the data, as a job may be queued and must see the data as it was when submitted. */
export function snapshotOf(data: unknown): JobData {
  const snapshots = new Snapshots();
  const taken: { object: object; watched?: number }[] = [];
  const takeHostObject = (object: object): boolean => {
    if (!isForStructuredClone(object)) return false;
    taken.push({ object, watched: isUnshared(object) ? snapshots.watch(object) : undefined });
    return true;
  };
  try {
    const encoded = flatten(serialize(data, { root: "data", takeHostObject, snapshots }));
    const hostObjects = taken.map(({ object, watched }) => {
      if (watched === undefined) return object;
      const entry = entryOf(object as ArrayBufferView | ArrayBuffer);
      const { kind, buffer } = snapshots.asWatched(watched, entry);
      return buffer === entry.buffer ? object : createView(kind, buffer, 0);
    });
    return { encoded, hostObjects: copiesOf(hostObjects) };
  } catch (error) {
    throw cannotClone("data", error);
  }
}

export function copyOf({ encoded, hostObjects }: JobData): JobData {
  return { encoded: encoded.slice(), hostObjects: copiesOf(hostObjects) };
}

/** Returns the buffers to list for transfer when the data is posted to its only receiver. */
export function longBuffersOf({ encoded, hostObjects }: JobData): ArrayBuffer[] {
  return longBuffersAmong([encoded, ...hostObjects]);
}

function longBuffersAmong(objects: readonly object[]): ArrayBuffer[] {
  const buffers = objects.filter(isUnshared).map(bufferOf) as ArrayBuffer[];
  // A slice of a resizable buffer would not be resizable.
  const isMovable = (buffer: ArrayBuffer): boolean =>
    buffer.byteLength >= MIN_MOVED_BYTES && Reflect.get(buffer, "resizable") !== true;
  return [...new Set(buffers.filter(isMovable))];
}

/** Does what structuredClone does, but that would copy each long buffer twice. */
function copiesOf(objects: readonly object[]): object[] {
  const copies = new Map<object, ArrayBuffer>();
  for (const buffer of longBuffersAmong(objects)) copies.set(buffer, buffer.slice(0));
  const onCopies = objects.map((object) => {
    const copy = copies.get(bufferOf(object));
    if (copy === undefined) return object;
    const { kind, byteOffset, byteLength, alignment } = entryOf(object as ArrayBufferView);
    return createView(kind, copy, byteOffset, byteLength / alignment);
  });
  return structuredClone(onCopies, { transfer: [...copies.values()] });
}

export function cannotClone(what: string, error: unknown): MpiError {
  return new MpiError(
    "ERR_MPI_ARGUMENT",
    `${what} must be a value that can be cloned (${(error as Error).message})`,
    { cause: error instanceof CloneError ? error.cause : error },
  );
}

export function valueOf({ encoded, hostObjects }: JobData): unknown {
  return decodeValue(encoded, hostObjects);
}

function isUnshared(object: object): object is ArrayBufferView | ArrayBuffer {
  return types.isArrayBuffer(bufferOf(object));
}

function bufferOf(object: object): object {
  return ArrayBuffer.isView(object) ? object.buffer : object;
}

export function isForStructuredClone(object: object): boolean {
  // structuredClone would turn a Buffer into a Uint8Array, and copy Node's whole buffer pool.
  if (Buffer.isBuffer(object) && !types.isSharedArrayBuffer(object.buffer)) return false;
  if (ArrayBuffer.isView(object) || types.isArrayBuffer(object)) {
    // `entryOf` throws for a detached buffer here, where the error can name its path in the data.
    entryOf(object);
    return true;
  }
  try {
    // structuredClone silently makes a plain object from an instance of a class unknown to it.
    return Object.getPrototypeOf(structuredClone(object)) !== Object.prototype;
  } catch {
    return false;
  }
}
