/** Copies of messages that wait for their receive, and messages made from such copies. */
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import { copyPieces, cursorAt, cursorOver } from "../../memory/lists.js";
import { bytesOf } from "../../memory/node-memory.js";
import type { Port } from "../../nic/port.js";
import { type DataType, elementBytes, newArray } from "../datatype.js";
import { Message, TransferEnd } from "../message.js";
import { pull } from "../rendezvous/pull.js";
import { askForPush } from "../rendezvous/push.js";
import { IncomingValue } from "../serialization/incoming-value.js";

/** The numbers of offers are even, so no agent can have claimed a receive for this one. */
const NO_RTS = 1;

function keep(message: Message, payload: TypedArray): Message {
  message.kept = payload;
  message.token = 0;
  message.number = NO_RTS;
  // With a `release`, it is also never used again for another message.
  message.release = () => (message.kept = null);
  return message;
}

export function keptMessage(
  source: number,
  tag: number,
  type: DataType,
  payload: TypedArray,
): Message {
  return keep(Object.assign(new Message(), { source, tag, type, bytes: sizeOf(payload) }), payload);
}

export function deliverKept({ memory }: Port, payload: TypedArray, sink: TransferEnd): void {
  const { array } = sink;
  memory.meter.copied(sizeOf(payload));
  if (array instanceof IncomingValue) return array.write(0, bytesOf(payload));
  const target = array === null ? cursorAt(memory.buffer, sink) : cursorOver(array);
  copyPieces(target, cursorOver(payload), sizeOf(payload));
}

/** The payload of a message, which can still be received afterwards. No receive may be posted. */
export function payloadOf(
  port: Port,
  message: Message,
  waitFor: (condition: Condition) => void,
): TypedArray {
  const { kept, type, bytes, address } = message;
  if (kept !== null) return kept;
  const array = newArray(type, bytes / elementBytes(type));
  if (message.eager) {
    port.memory.copyOut(array, 0, address, bytes);
    return array;
  }
  const sink = Object.assign(new TransferEnd(), { array });
  // A read leaves the send as it is. A push completes it, so the payload must then stay here.
  (address === 0 ? askForPush : pull)(port, message, sink, () => sink.finish());
  waitFor(sink);
  if (address === 0) keep(message, array);
  return array;
}
