/**
 * Support for checkpoints, which save the payloads of unexpected messages and restore them. A
 * *kept* message is an unexpected one whose payload is in an array of the receiver's own, so that
 * receiving it involves no sender.
 */
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import { copyPieces, cursorAt, cursorOver, Pieces } from "../../memory/lists.js";
import { bytesOf } from "../../memory/node-memory.js";
import type { Port } from "../../nic/port.js";
import { type DataType, elementBytes, newArray } from "../datatype.js";
import { Message, TransferEnd } from "../message.js";
import { pull } from "../rendezvous/pull.js";
import { askForPush } from "../rendezvous/push.js";
import { IncomingValue } from "../serialization/incoming-value.js";

/**
 * The message number of every kept message. A real request to send (RTS) has an even number, so a
 * kept message cannot be mistaken for one for which the agent has claimed a receive.
 */
const NO_RTS = 1;

function keep(message: Message, payload: TypedArray): Message {
  message.kept = payload;
  message.token = 0;
  message.number = NO_RTS;
  // A `release` also stops the messenger from reusing this object for another message.
  message.release = () => (message.kept = null);
  return message;
}

/** Makes a message from a payload that a checkpoint saved. */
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
  if (array instanceof Pieces) return array.scatter(payload);
  const target = array === null ? cursorAt(memory.buffer, sink) : cursorOver(array);
  copyPieces(target, cursorOver(payload), sizeOf(payload));
}

/**
 * Returns a copy of an unexpected message's payload, and leaves the message able to be received.
 * The rank must have no receive posted, as one could match the message during `waitFor`.
 */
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
  // A pull leaves the send pending. A push completes it, so the message must then keep the payload.
  (address === 0 ? askForPush : pull)(port, message, sink, () => sink.finish());
  waitFor(sink);
  if (address === 0) keep(message, array);
  return array;
}
