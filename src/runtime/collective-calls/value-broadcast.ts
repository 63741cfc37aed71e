/**
 * The broadcast of a serialized value. A blocking broadcast leaves the value's long arrays out of
 * its payload. Each then follows in a broadcast of its own, straight from the root's array to the
 * buffer that the receiving program gets, so that an `mpi.alloc` array is read in place. A
 * non-blocking broadcast must copy the arrays at the call anyway, and has them in its payload.
 */
import type { Call } from "../../collectives/call.js";
import { inputOf } from "../../collectives/private-blocks.js";
import { KIB, MIB } from "../../memory/layout.js";
import { Form } from "../../messaging/datatype.js";
import { uint32At } from "../../messaging/serialization/bytes.js";
import type { ByteRange, Serialized } from "../../messaging/serialization/format.js";
import { Segments } from "../../messaging/serialization/segments.js";
import { allocateBuffers } from "../../messaging/serialization/view-table.js";

/** An array shorter than this stays in the payload, to save the latency of another broadcast. */
const MIN_SEPARATE_BYTES = 256 * KIB;
/**
 * A long array is broadcast in pieces of this size, as it may exceed a Uint8Array's greatest
 * length.
 */
const MAX_PIECE_BYTES = 1024 * MIB;

/** All the arrays of a value whose long ones the root has yet to send, keyed by its payload. */
const unsent = new WeakMap<object, readonly ByteRange[]>();

function isLong({ byteLength }: ByteRange): boolean {
  return byteLength >= MIN_SEPARATE_BYTES;
}

function shortOf(buffers: readonly ByteRange[]): ByteRange[] {
  return buffers.filter((buffer) => !isLong(buffer));
}

/** Sets the input of the root's call to the value's payload. */
export function setBroadcastValue(call: Call, value: Serialized): void {
  const { head, buffers } = value;
  const hasUnsent = call.blocking && buffers.some(isLong);
  const payload = inputOf([hasUnsent ? { head, buffers: shortOf(buffers) } : value]);
  if (hasUnsent) unsent.set(payload, buffers);
  call.setType(Form.Value, payload.length);
  call.input = payload;
}

/**
 * Completes a blocking broadcast whose payload has moved, by calling `broadcast` for each long
 * array. Returns the value for the caller to decode, or undefined at the root.
 */
export function finishBroadcastValue(
  { input, output }: Call,
  broadcast: (array: Uint8Array) => void,
): Serialized | undefined {
  if (input !== undefined) {
    broadcastLong(unsent.get(input) ?? [], broadcast);
    return undefined;
  }
  const head = output as Uint8Array;
  const buffers = allocateBuffers(head);
  if (buffers.length > 0) {
    new Segments(shortOf(buffers)).write(0, head.subarray(uint32At(head, 0)));
    broadcastLong(buffers, broadcast);
  }
  return { head, buffers };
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
