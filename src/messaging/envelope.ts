/**
 * Writes and reads a message's envelope, which is the body of an Eager, Rts (request to send) or
 * Alert record. The sender writes all of it, and committing the record publishes it.
 *
 *   word 3    context
 *   word 4    tag
 *   word 5    | upper-layer header's bytes: 16 bits | flags: 8 bits | data type: 8 bits |
 *   word 6    token of the event that completes the send, or 0
 *   word 7    eager: payload bytes        RTS: RDMA key
 *   byte 32   the upper-layer header, if any; then
 *             eager: the payload
 *             RTS:   | payload bytes: float64 | address | receiver | number | previous |
 *
 * With no upper-layer header, a payload of up to 32 bytes shares a cache line with its envelope.
 * `Message` describes the fields of an RTS.
 */
import { copyPayload } from "../memory/lists.js";
import type { NodeMemory } from "../memory/node-memory.js";
import type { FanOut } from "../nic/fan-out.js";
import type { Port } from "../nic/port.js";
import { BODY, kindOf, markTraffic, sourceOf, trafficOf } from "../nic/record.js";
import { MessageKind } from "./kinds.js";
import type { Message, Send } from "./message.js";
import { copyFromSource } from "./private-data.js";

export const CONTEXT = BODY;
export const TAG = BODY + 1;
export const FORMAT = BODY + 2;
export const TOKEN = BODY + 3;
export const BYTES_OR_KEY = BODY + 4;
export const HEADER_BYTES = 32;
const RTS_BYTES = 24;

/** This flag says that the message was sent with no credit left. */
const CREDIT_STARVED = 1 << 8;
/** This flag says that an RTS's address is that of a gather/scatter list. */
const IS_LIST = 1 << 9;

export function eagerRecordBytes(send: Send): number {
  return HEADER_BYTES + (send.upperHeader?.bytes ?? 0) + send.bytes;
}

export function sendEager(port: Port, send: Send, token: number, fanOut?: FanOut): void {
  const bytes = eagerRecordBytes(send);
  const record =
    fanOut === undefined
      ? port.begin(send.destination, MessageKind.Eager, bytes)
      : port.beginFanOut(fanOut, MessageKind.Eager, bytes);
  const payload = writeEnvelope(port.memory.i32, record, send, token, send.bytes);
  if (send.array !== null) copyFromSource(port.memory, payload, send.array, 0, send.bytes);
  else if (!send.isList) port.memory.copy(payload, send.address, send.bytes);
  else copyPayload(port.memory, { address: payload, isList: false }, send, send.bytes);
  commit(port, send);
}

/** The fields of an RTS that do not come from its `Send`. */
export type RtsFields = Pick<Message, "token" | "key" | "number" | "previous">;

/** Sends an RTS. If `to` is not the destination but its agent, the record is an Alert. */
export function sendRts(port: Port, send: Send, fields: RtsFields, to = send.destination): void {
  const { i32, f64 } = port.memory;
  const bytes = HEADER_BYTES + (send.upperHeader?.bytes ?? 0) + RTS_BYTES;
  const record = port.begin(
    to,
    to === send.destination ? MessageKind.Rts : MessageKind.Alert,
    bytes,
  );
  const rts = writeEnvelope(i32, record, send, fields.token, fields.key);
  if (send.isList) i32[(record >>> 2) + FORMAT] |= IS_LIST;
  f64[rts >>> 3] = send.bytes;
  i32[(rts >>> 2) + 2] = send.address;
  i32[(rts >>> 2) + 3] = send.destination;
  i32[(rts >>> 2) + 4] = fields.number;
  i32[(rts >>> 2) + 5] = fields.previous;
  commit(port, send);
}

/** Only the messages of collectives have an upper-layer header. The program's own have none. */
export function hasUpperHeader(words: Int32Array, record: number): boolean {
  return words[(record >>> 2) + FORMAT] >> 16 !== 0;
}

function commit(port: Port, send: Send): void {
  if (send.isDatagram) port.commitDatagram();
  else port.commit();
}

/** Returns the address that follows the upper-layer header. */
function writeEnvelope(
  words: Int32Array,
  record: number,
  send: Send,
  token: number,
  bytesOrKey: number,
): number {
  const head = record >>> 2;
  const upperHeaderBytes = send.upperHeader?.bytes ?? 0;
  markTraffic(words, record, send.traffic);
  words[head + CONTEXT] = send.context;
  words[head + TAG] = send.tag;
  words[head + FORMAT] =
    (upperHeaderBytes << 16) | (send.isCreditStarved ? CREDIT_STARVED : 0) | send.type;
  words[head + TOKEN] = token;
  words[head + BYTES_OR_KEY] = bytesOrKey;
  send.upperHeader?.write(record + HEADER_BYTES);
  return record + HEADER_BYTES + upperHeaderBytes;
}

export function readEnvelope(
  { i32, u32, f64 }: NodeMemory,
  record: number,
  message: Message,
): void {
  const head = record >>> 2;
  const format = i32[head + FORMAT];
  const upperHeaderBytes = format >> 16;
  const rest = record + HEADER_BYTES + upperHeaderBytes;
  message.source = sourceOf(i32, record);
  message.context = i32[head + CONTEXT];
  message.tag = i32[head + TAG];
  message.type = format & 0xff;
  message.traffic = trafficOf(i32, record);
  message.isCreditStarved = (format & CREDIT_STARVED) !== 0;
  message.isList = (format & IS_LIST) !== 0;
  message.token = i32[head + TOKEN];
  message.upperHeader = upperHeaderBytes === 0 ? 0 : record + HEADER_BYTES;
  message.eager = kindOf(i32, record) === MessageKind.Eager;
  if (message.eager) {
    message.bytes = i32[head + BYTES_OR_KEY];
    message.address = rest;
  } else {
    message.bytes = f64[rest >>> 3];
    message.address = u32[(rest >>> 2) + 2];
    message.key = i32[head + BYTES_OR_KEY];
    message.receiver = i32[(rest >>> 2) + 3];
    message.number = i32[(rest >>> 2) + 4];
    message.previous = i32[(rest >>> 2) + 5];
  }
}
