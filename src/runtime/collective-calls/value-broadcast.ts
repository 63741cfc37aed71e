/**
 * The broadcast of a value. A blocking one leaves the value's long arrays out of its payload, and each
 * follows as a broadcast of its own, from where it lies to the buffer that the program gets. A
 * non-blocking one cannot, as the ranks may have begun other collectives before they hear of the arrays.
 */
import type { Call } from "../../collectives/call.js";
import { KIB, MIB } from "../../memory/layout.js";
import { Form } from "../../messaging/datatype.js";
import { uint32At } from "../../messaging/serialization/bytes.js";
import { deserialize } from "../../messaging/serialization/decoder.js";
import type { ByteRange, Serialized } from "../../messaging/serialization/format.js";
import { Segments } from "../../messaging/serialization/segments.js";
import { flatten } from "../../messaging/serialization/values.js";
import { allocateBuffers } from "../../messaging/serialization/view-table.js";
import { setArray } from "./operands.js";

/** A shorter array stays in the payload, to spare it the latency of a broadcast of its own. */
const MIN_SEPARATE_BYTES = 256 * KIB;
/** An array may be longer than any Uint8Array can be. */
const MAX_PIECE_BYTES = 1024 * MIB;

/** The long arrays that a root has yet to send, by the payload that they are missing from. */
const unsent = new WeakMap<object, readonly ByteRange[]>();

function isLong({ byteLength }: ByteRange): boolean {
  return byteLength >= MIN_SEPARATE_BYTES;
}

function shortOf(buffers: readonly ByteRange[]): ByteRange[] {
  return buffers.filter((buffer) => !isLong(buffer));
}

/** Gives the root's call its input. */
export function setBroadcastValue(call: Call, value: Serialized): void {
  const { head, buffers } = value;
  if (!call.blocking || !buffers.some(isLong)) return setArray(call, flatten(value), Form.Value);
  const payload = flatten({ head, buffers: shortOf(buffers) });
  unsent.set(payload, buffers);
  setArray(call, payload, Form.Value);
}

/** Completes a blocking call whose payload has moved, and returns its result, which is `data` at the root. */
export function finishBroadcastValue(
  { input, output }: Call,
  data: unknown,
  broadcast: (array: Uint8Array) => void,
): unknown {
  if (input !== undefined) {
    broadcastLong(unsent.get(input) ?? [], broadcast);
    return data;
  }
  const head = output as Uint8Array;
  const buffers = allocateBuffers(head);
  if (buffers.length > 0) {
    new Segments(shortOf(buffers)).write(0, head.subarray(uint32At(head, 0)));
    broadcastLong(buffers, broadcast);
  }
  return deserialize({ head, buffers });
}

function broadcastLong(
  buffers: readonly ByteRange[],
  broadcast: (array: Uint8Array) => void,
): void {
  for (const { buffer, byteOffset, byteLength } of buffers.filter(isLong)) {
    for (let at = 0; at < byteLength; at += MAX_PIECE_BYTES)
      broadcast(
        new Uint8Array(buffer, byteOffset + at, Math.min(MAX_PIECE_BYTES, byteLength - at)),
      );
  }
}
