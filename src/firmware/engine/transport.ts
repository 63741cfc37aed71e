/**
 * Carries an operation's Send and Receive steps as messages, with the upper-layer header of
 * abi/operation.ts. The firmware sends and takes eager messages itself. It has TypeScript do the
 * rest: rendezvous, sends to several peers or with no credit left, and RDMA transports.
 */
import { CALL_HEADER_BYTES } from "../abi/call-header.js";
import { EAGER_BYTES, ENVELOPE_BYTES, EnvelopeWord, UPPER_HEADER_SHIFT } from "../abi/envelope.js";
import {
  CONTINUES,
  FORWARDED,
  OperationWord,
  ROUTE_WORD,
  STEP_HEADER_BYTES,
} from "../abi/operation.js";
import { Action, MULTICAST_TAG, StepWord, TableFlag } from "../abi/step-table.js";
import { Upcall } from "../abi/upcalls.js";
import { create, destroy } from "../arena.js";
import { acknowledge, beginInlineSend, isEager, keepMessage } from "../eager.js";
import { upcall } from "../host.js";
import { KeyedQueues, Link } from "../keyed-queues.js";
import { commitDatagram, commitRecord, isLossy, isTraced } from "../port.js";
import { copyPayload } from "../thread.js";
import { copyBytes, Words, wordsAt } from "../words.js";
import { addressOf, bytesOf } from "./fixed-count.js";
import { Operation } from "./operation.js";
import { allocateScratch } from "./scratch.js";
import { packSegments, unpackSegments } from "./variable-count.js";

export const NO_STEP = -1;

/** A Receive step that waits for its message, or a message that waits for its step. */
@unmanaged
class Waiter extends Link {
  step: i32;
  message: Words | null;
}

/** The waiters, keyed by operation, sending participant and tag. */
let waiters = changetype<KeyedQueues>(0);

export function openTransport(): void {
  waiters = KeyedQueues.open();
}

export function stepHeaderOf(message: Words): Words {
  return wordsAt(message.address + ENVELOPE_BYTES);
}

/** Begins a Send, Multisend or Multicast, and returns whether it has finished. */
export function sendStep(operation: Operation, index: i32): bool {
  if (operation.isForwarded) return true;
  const step = operation.table.step(index);
  const span = step.from(StepWord.Left);
  const isToOne = step[StepWord.Action] === Action.Send;
  if (isToOne && operation.usesRdma) return beginOnRdma(index);
  let tag = step[StepWord.Tag];
  let address: usize;
  let bytes: i32;
  if (operation.isVariableCount) {
    const payload = packSegments(operation, span);
    address = payload.address;
    bytes = payload.bytes;
    if (payload.remaining > 0) tag |= CONTINUES;
  } else {
    address = addressOf(operation, span);
    bytes = bytesOf(operation, span);
  }
  if (isToOne && bytes <= EAGER_BYTES && sendInline(operation, step, address, bytes, tag))
    return true;
  upcall(Upcall.SendStep, i32(operation.header.address), index, i32(address), bytes, tag);
  return false;
}

/** Begins a Receive, and returns whether it has finished. */
export function receiveStep(operation: Operation, index: i32): bool {
  const step = operation.table.step(index);
  const tag = step[StepWord.Tag];
  if (operation.usesRdma && tag !== MULTICAST_TAG) return beginOnRdma(index);
  const waiter = takeWaiter(operation, step[StepWord.Peer], tag);
  if (waiter === null) {
    addWaiter(operation, step[StepWord.Peer], tag).step = index;
    countExpected(operation, step, 1);
    return false;
  }
  const message = changetype<Words>(waiter.message);
  const hasFinished = takeMessage(operation, index, message);
  destroy(message);
  destroy(waiter);
  return hasFinished;
}

/**
 * Gives a message to the step that waits for it, or else keeps it. Returns the step if that has now
 * finished, and otherwise NO_STEP, in which case the operation may have ended meanwhile.
 */
export function deliverMessage(operation: Operation, message: Words): i32 {
  const from = stepHeaderOf(message)[ROUTE_WORD] & 0xffff;
  const tag = message[EnvelopeWord.Tag] & ~(CONTINUES | FORWARDED);
  const waiter = takeWaiter(operation, from, tag);
  if (waiter === null) {
    addWaiter(operation, from, tag).message = keepMessage(message);
    return NO_STEP;
  }
  const index = waiter.step;
  destroy(waiter);
  countExpected(operation, operation.table.step(index), -1);
  return takeMessage(operation, index, message) ? index : NO_STEP;
}

/** Acknowledges and drops a message that has been kept for an operation which has not started. */
export function dropMessage(operation: Operation, from: i32, tag: i32): void {
  const waiter = changetype<Waiter>(takeWaiter(operation, from, tag));
  acknowledge(changetype<Words>(waiter.message));
  destroy(waiter.message);
  destroy(waiter);
}

/**
 * Fills a Receive step's cells from a payload that has arrived where `takeMessage` asked for it.
 */
export function unpack(
  operation: Operation,
  index: i32,
  address: usize,
  bytes: i32,
  tag: i32,
): void {
  if (!operation.isVariableCount) return;
  const span = operation.table.step(index).from(StepWord.Target);
  unpackSegments(operation, span, address, bytes, (tag & CONTINUES) !== 0);
}

function beginOnRdma(index: i32): bool {
  upcall(Upcall.RdmaStep, index);
  return false;
}

function sendInline(operation: Operation, step: Words, address: usize, bytes: i32, tag: i32): bool {
  const header = operation.header;
  const context = header[OperationWord.Context];
  const format = STEP_HEADER_BYTES << UPPER_HEADER_SHIFT;
  const body = beginInlineSend(step[StepWord.Endpoint], context, tag, format, bytes, 0);
  if (body === 0) return false;
  copyBytes(body, header.address, CALL_HEADER_BYTES);
  wordsAt(body)[ROUTE_WORD] = (step[StepWord.Peer] << 16) | header[OperationWord.Participant];
  copyPayload(body + STEP_HEADER_BYTES, address, bytes);
  if (isTraced) upcall(Upcall.TraceStep, i32(body - ENVELOPE_BYTES), 0);
  if (operation.table.has(TableFlag.UsesDatagrams)) commitDatagram();
  else commitRecord();
  return true;
}

/** Starts to move a message's payload to a step's cells, and returns whether that is done. */
function takeMessage(operation: Operation, index: i32, message: Words): bool {
  const span = operation.table.step(index).from(StepWord.Target);
  const body = stepHeaderOf(message).address + STEP_HEADER_BYTES;
  const bytes = isEager(message) ? message[EnvelopeWord.BytesOrKey] : i32(load<f64>(body));
  // The call headers have agreed, so only a fault in a schedule could give another length.
  if (!operation.isVariableCount && bytes !== bytesOf(operation, span)) unreachable();
  const address = operation.isVariableCount
    ? allocateScratch(operation, bytes)
    : addressOf(operation, span);
  if (!isEager(message)) {
    upcall(
      Upcall.PullStep,
      i32(operation.header.address),
      index,
      i32(message.address),
      i32(address),
    );
    return false;
  }
  copyPayload(address, body, bytes);
  unpack(operation, index, address, bytes, message[EnvelopeWord.Tag]);
  acknowledge(message);
  return true;
}

function addWaiter(operation: Operation, from: i32, tag: i32): Waiter {
  const waiter = create<Waiter>();
  waiters.append(changetype<i32>(operation), from, tag, waiter);
  return waiter;
}

function takeWaiter(operation: Operation, from: i32, tag: i32): Waiter | null {
  const link = waiters.first(changetype<i32>(operation), from, tag);
  if (link !== null) waiters.remove(link);
  return changetype<Waiter | null>(link);
}

/**
 * Tells a lossy network when a step starts or stops waiting for a datagram or a multicast. Those
 * are not acknowledged, so only the receiver can notice a loss and ask for a retransmission.
 */
function countExpected(operation: Operation, step: Words, change: i32): void {
  const isMulticast = step[StepWord.Tag] === MULTICAST_TAG;
  if (!isLossy || !(isMulticast || operation.table.has(TableFlag.UsesDatagrams))) return;
  const source = step[StepWord.Endpoint];
  upcall(Upcall.Expect, i32(operation.header.address), source, i32(isMulticast), change);
}
