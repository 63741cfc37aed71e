/**
 * Sends the records that carry a `Send`, and reads one into a `Message`. firmware/abi/envelope.ts
 * has the layout.
 */
import {
  ENVELOPE_BYTES,
  EnvelopeFlag,
  EnvelopeWord,
  UPPER_HEADER_SHIFT,
} from "../firmware/abi/envelope.js";
import type { NodeMemory } from "../memory/node-memory.js";
import type { FanOut } from "../nic/fan-out.js";
import type { Port } from "../nic/port.js";
import { kindOf, markTraffic, sourceOf, trafficOf } from "../nic/record.js";
import { MessageKind } from "./kinds.js";
import type { Message, Send } from "./message.js";
import { copyFromSource } from "./private-data.js";

const RTS_BYTES = 24;

export function eagerRecordBytes(send: Send): number {
  return ENVELOPE_BYTES + (send.upperHeader?.bytes ?? 0) + send.bytes;
}

/** Sends an eager message on credit, and returns false if there is none left. */
export function sendInline(port: Port, send: Send): boolean {
  const { destination, context, tag, bytes, traffic } = send;
  const format = send.upperHeader === null ? send.type : formatOf(send);
  const body = port.firmware.beginInlineSend(destination, context, tag, format, bytes, traffic);
  if (body !== 0) finishEager(port, send, body >>> 0);
  return body !== 0;
}

/** Sends an eager message whatever the credit. The receiver fires `token`, if that is not 0. */
export function sendEager(port: Port, send: Send, token: number, fanOut?: FanOut): void {
  const bytes = eagerRecordBytes(send);
  const record =
    fanOut === undefined
      ? port.begin(send.destination, MessageKind.Eager, bytes)
      : port.beginFanOut(fanOut, MessageKind.Eager, bytes);
  writeEnvelope(port, record, send, token, send.bytes);
  finishEager(port, send, record + ENVELOPE_BYTES);
}

/** The fields of an RTS that do not come from its `Send`. */
export type RtsFields = Pick<Message, "token" | "key" | "number" | "previous">;

/** Sends an RTS. If `to` is not the destination but its agent, the record is an Alert. */
export function sendRts(port: Port, send: Send, fields: RtsFields, to = send.destination): void {
  const { i32, f64 } = port.memory;
  const bytes = ENVELOPE_BYTES + (send.upperHeader?.bytes ?? 0) + RTS_BYTES;
  const record = port.begin(
    to,
    to === send.destination ? MessageKind.Rts : MessageKind.Alert,
    bytes,
  );
  const rts = record + bytes - RTS_BYTES;
  writeEnvelope(port, record, send, fields.token, fields.key);
  if (send.isList) i32[(record >>> 2) + EnvelopeWord.Format] |= EnvelopeFlag.IsList;
  send.upperHeader?.write(record + ENVELOPE_BYTES);
  f64[rts >>> 3] = send.bytes;
  i32[(rts >>> 2) + 2] = send.address;
  i32[(rts >>> 2) + 3] = send.destination;
  i32[(rts >>> 2) + 4] = fields.number;
  i32[(rts >>> 2) + 5] = fields.previous;
  if (send.isDatagram) port.commitDatagram();
  else port.commit();
}

/** Only the messages of collectives have an upper-layer header. The program's own have none. */
export function hasUpperHeader(words: Int32Array, record: number): boolean {
  return words[(record >>> 2) + EnvelopeWord.Format] >> UPPER_HEADER_SHIFT !== 0;
}

function formatOf({ upperHeader, isCreditStarved, type }: Send): number {
  const upperHeaderBytes = upperHeader === null ? 0 : upperHeader.bytes;
  return (
    (upperHeaderBytes << UPPER_HEADER_SHIFT) |
    (isCreditStarved ? EnvelopeFlag.CreditStarved : 0) |
    type
  );
}

function writeEnvelope(
  port: Port,
  record: number,
  send: Send,
  token: number,
  bytesOrKey: number,
): void {
  markTraffic(port.memory.i32, record, send.traffic);
  port.firmware.writeEnvelope(record, send.context, send.tag, formatOf(send), token, bytesOrKey);
}

/** Writes what follows an eager message's envelope, from `address` on, and commits the record. */
function finishEager({ memory, firmware }: Port, send: Send, address: number): void {
  const { upperHeader, array, bytes } = send;
  if (upperHeader !== null) {
    upperHeader.write(address);
    address += upperHeader.bytes;
  }
  if (array !== null) copyFromSource(memory, address, array, 0, bytes);
  else memory.copy(address, send.address, bytes);
  if (send.isDatagram) firmware.commitDatagram();
  else firmware.commitRecord();
}

export function readEnvelope(
  { i32, u32, f64 }: NodeMemory,
  record: number,
  message: Message,
): void {
  const head = record >>> 2;
  const format = i32[head + EnvelopeWord.Format];
  const upperHeaderBytes = format >> UPPER_HEADER_SHIFT;
  const rest = record + ENVELOPE_BYTES + upperHeaderBytes;
  message.source = sourceOf(i32, record);
  message.context = i32[head + EnvelopeWord.Context];
  message.tag = i32[head + EnvelopeWord.Tag];
  message.type = format & 0xff;
  message.traffic = trafficOf(i32, record);
  message.isCreditStarved = (format & EnvelopeFlag.CreditStarved) !== 0;
  message.isList = (format & EnvelopeFlag.IsList) !== 0;
  message.token = i32[head + EnvelopeWord.Token];
  message.upperHeader = upperHeaderBytes === 0 ? 0 : record + ENVELOPE_BYTES;
  message.eager = kindOf(i32, record) === MessageKind.Eager;
  if (message.eager) {
    message.bytes = i32[head + EnvelopeWord.BytesOrKey];
    message.address = rest;
  } else {
    message.bytes = f64[rest >>> 3];
    message.address = u32[(rest >>> 2) + 2];
    message.key = i32[head + EnvelopeWord.BytesOrKey];
    message.receiver = i32[(rest >>> 2) + 3];
    message.number = i32[(rest >>> 2) + 4];
    message.previous = i32[(rest >>> 2) + 5];
  }
}
