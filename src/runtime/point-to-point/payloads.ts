import { Traffic } from "../../fabric/traffic.js";
import { isTypedArray, type TypedArray } from "../../memory/elements.js";
import { type DataType, Form, typeOfArray } from "../../messaging/datatype.js";
import type { Send } from "../../messaging/message.js";
import { EAGER_BYTES } from "../../messaging/messenger.js";
import { copyFromSource } from "../../messaging/private-data.js";
import type { Protocol } from "../../messaging/protocols/protocol.js";
import { tryStaging } from "../../messaging/rendezvous/staging.js";
import type { Serialized } from "../../messaging/serialization/format.js";
import { ListedSegments } from "../../messaging/serialization/listed-segments.js";
import { Segments } from "../../messaging/serialization/segments.js";
import type { Port } from "../../nic/port.js";
import {
  type Caller,
  checkedEncoding,
  checkedSerialization,
  checkArray,
  checkLifetime,
  checkUsable,
  overlaps,
  privateCopy,
  sharesBytes,
} from "../arguments.js";
import { type ArrayView, isView } from "../views/array-view.js";
import { packed } from "../views/packing.js";

/** Stands for a value that its sender serializes in a way of its own. */
export class SerializedBy {
  constructor(readonly serialize: () => Serialized) {}
}

/** The receive of a `sendrecv` may overwrite a value's arrays, so those are not sent in place. */
function copiedValue(caller: Caller, value: unknown): SerializedBy {
  return new SerializedBy(() => ({ head: checkedEncoding(caller, value), buffers: [] }));
}

/**
 * Turns a program's data into the payload of a `Send`, for `PointToPoint`. A payload is an address
 * in node memory, a gather/scatter list of pieces of node memory, or private data, which is data
 * that only this rank's thread can reach.
 */
export class Payloads {
  private readonly numberBox = new Float64Array(1);

  constructor(private readonly port: Port) {}

  /** Sets the send's type, length, payload and traffic class from the program's data. */
  load(caller: Caller, send: Send, data: unknown, traffic: Traffic): void {
    // The send may still hold the block of a `sendrecv` that threw on its receive's arguments.
    if (send.block !== 0) this.clear(send);
    const type = typeOfArray(data);
    if (type !== undefined) {
      checkLifetime(caller, "the data", data as TypedArray);
      this.loadArray(send, data as TypedArray, type);
    } else if (typeof data === "number") {
      this.numberBox[0] = data;
      this.loadArray(send, this.numberBox, Form.Number);
    } else if (isView(data)) {
      checkUsable(caller, "the data", data);
      this.loadView(send, data);
    } else {
      const value =
        data instanceof SerializedBy ? data.serialize() : checkedSerialization(caller, data);
      this.loadValue(send, value, traffic);
    }
    send.traffic = traffic;
  }

  /**
   * Copies a long private payload into node memory, if there is room. The receiver can then read it
   * while this rank computes.
   */
  stage(send: Send): void {
    const { port } = this;
    const { array } = send;
    if (array === null || send.bytes <= EAGER_BYTES) return;
    send.address = send.block = tryStaging(port, send.bytes);
    if (send.address !== 0) {
      copyFromSource(port.memory, send.address, array, 0, send.bytes);
      send.array = null;
    } else if (array instanceof Segments) {
      // Node memory has no room, but a value must still be copied, because the program may change
      // it as soon as the call returns.
      port.memory.meter.copied(send.bytes);
      send.array = array.flatten();
    }
  }

  /** Puts the payload of a message for another node where a protocol's agents can reach it. */
  placeFor(protocol: Protocol, send: Send): void {
    const { array, bytes } = send;
    send.isInPlace = false;
    if (this.port.isLocal(send.destination)) return;
    if (bytes > EAGER_BYTES) return this.stage(send);
    if (bytes === 0 || !isTypedArray(array) || protocol.staysInPlace?.(send) !== true) return;
    if (!this.port.memory.holds(array)) return;
    send.address = array.byteOffset;
    send.array = null;
    send.isInPlace = send.synchronous = true;
  }

  /** Frees a finished send's block, and drops its reference to the program's data. */
  clear(send: Send): void {
    if (send.block !== 0) this.port.arena.free(send.block);
    send.block = 0;
    send.isList = false;
    send.array = null;
  }

  private loadArray(send: Send, array: TypedArray, type: DataType): void {
    send.type = type;
    const bytes = (send.bytes = array.length * array.BYTES_PER_ELEMENT);
    // An eager message is copied into its record wherever its array lies.
    const address = (send.address = bytes > EAGER_BYTES ? this.port.memory.addressOf(array) : 0);
    send.array = address === 0 ? array : null;
  }

  private loadValue(send: Send, value: Serialized, traffic: Traffic): void {
    const { head, buffers } = value;
    const segments = buffers.length === 0 ? undefined : new Segments([head, ...buffers]);
    send.type = Form.Value;
    send.bytes = segments?.bytes ?? head.length;
    // A list points at the value's arrays, and only a blocking call keeps the program from changing
    // or releasing those before they have been read.
    const mayBeList = segments !== undefined && traffic === Traffic.Blocking;
    send.address = mayBeList && send.bytes > EAGER_BYTES ? this.tryListOf(segments) : 0;
    send.block = send.address;
    send.isList = send.address !== 0;
    send.array = send.isList ? null : (segments ?? head);
  }

  /**
   * Builds a gather/scatter list for a value that lies mostly in node memory, and returns its
   * address. Returns 0 for any other value, or if there is no room.
   */
  private tryListOf(segments: Segments): number {
    const listed = ListedSegments.of(this.port.memory, segments);
    if (listed === undefined || listed.rest.bytes > EAGER_BYTES) return 0;
    const list = this.port.arena.tryAllocate(listed.stagedBytes);
    if (list !== 0) listed.stage(list);
    return list;
  }

  /**
   * A short view is gathered straight into its eager record. A long one is a list if it lies in
   * node memory, and is otherwise gathered there, from where its receiver takes it.
   */
  private loadView(send: Send, view: ArrayView): void {
    const { pieces } = view;
    const isLong = pieces.bytes > EAGER_BYTES;
    send.type = typeOfArray(pieces.array);
    send.bytes = pieces.bytes;
    send.isList = isLong && this.port.memory.holds(pieces.array);
    send.address = send.block = send.isList ? pieces.writeList(this.port) : 0;
    send.array = send.isList ? null : pieces;
    if (!isLong || send.isList) return;
    this.stage(send);
    if (send.address === 0) send.array = view.toArray();
  }
}

/**
 * Returns the data for a `sendrecv` to send: `data` itself, or a copy if the receive into `into`
 * could overwrite it while it is being sent.
 */
export function apartFrom(
  caller: Caller,
  data: unknown,
  into: unknown,
  protocol: Protocol,
): unknown {
  if (into === undefined || typeof data !== "object") return data;
  // A short message has been copied before its receive is posted, unless it may stay in its array.
  const copiesShort = protocol.staysInPlace === undefined;
  if (copiesShort && isTypedArray(data) && data.byteLength <= EAGER_BYTES) return data;
  // Two different views of one array are not compared. They are typically two faces of a halo, and
  // the program is required to keep them from overlapping.
  if (isView(data) && (data === into || (isTypedArray(into) && overlaps(data.array, into))))
    return packed(caller, "the data", data);
  if (isView(into)) into = into.array;
  if (isTypedArray(into) && !isTypedArray(data) && !isView(data)) return copiedValue(caller, data);
  if (!isTypedArray(data) || !isTypedArray(into)) return data;
  return sharesBytes(data, into) ? privateCopy(checkArray(caller, "the data", data)) : data;
}
