/**
 * Carries a job's `data` option from the launcher to the ranks. The data is serialised like a
 * message's value, but it stays within the process, and so may also hold what only structuredClone
 * can carry, such as shared memory.
 */
import { types } from "node:util";
import { MpiError } from "../../errors.js";
import { serialize } from "../../messaging/serialization/encoder.js";
import { CloneError } from "../../messaging/serialization/place.js";
import { Snapshots } from "../../messaging/serialization/snapshots.js";
import { decodeValue, flatten } from "../../messaging/serialization/values.js";
import { createView, entryOf } from "../../messaging/serialization/view-table.js";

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
    return { encoded, hostObjects: structuredClone(hostObjects) };
  } catch (error) {
    throw cannotClone("data", error);
  }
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
  return types.isArrayBuffer(ArrayBuffer.isView(object) ? object.buffer : object);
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
