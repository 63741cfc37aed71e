/**
 * A job's `data` on its way to the ranks. It is a value like any other, except that it stays within
 * the process, and so may hold what only structuredClone can carry: shared memory above all.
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
  hostObjects: object[];
}

/** The job may wait its turn, and must see the data as it was when it was submitted. */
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
    throw new MpiError(
      "ERR_MPI_ARGUMENT",
      `data must be a value that can be cloned (${(error as Error).message})`,
      { cause: error instanceof CloneError ? error.cause : error },
    );
  }
}

export function valueOf({ encoded, hostObjects }: JobData): unknown {
  return decodeValue(encoded, hostObjects);
}

function isUnshared(object: object): object is ArrayBufferView | ArrayBuffer {
  return types.isArrayBuffer(ArrayBuffer.isView(object) ? object.buffer : object);
}

function isForStructuredClone(object: object): boolean {
  // structuredClone would make a Buffer a Uint8Array, and take all of Node's pool along.
  if (Buffer.isBuffer(object) && !types.isSharedArrayBuffer(object.buffer)) return false;
  if (ArrayBuffer.isView(object) || types.isArrayBuffer(object)) {
    // This refuses a detached one while its place is known.
    entryOf(object);
    return true;
  }
  try {
    // Of a class that it does not know, structuredClone makes a plain object, and says nothing.
    return Object.getPrototypeOf(structuredClone(object)) !== Object.prototype;
  } catch {
    return false;
  }
}
