/** Writes a message's envelope (abi/envelope.ts), and sends or takes in an eager message. */
import { Counter } from "./abi/counters.js";
import { ENVELOPE_BYTES, EnvelopeWord, UPPER_HEADER_SHIFT } from "./abi/envelope.js";
import { FirmwareKind, RecordShift } from "./abi/record.js";
import { creditOf, hasCredit, releaseCredit, spendCredit } from "./credits.js";
import { numberMessage } from "./numbering.js";
import { beginRecord, sendWord } from "./port.js";
import { keepRecord, kindOf, sourceOf } from "./record.js";
import { count } from "./thread.js";
import { Words } from "./words.js";

export function writeEnvelope(
  record: Words,
  context: i32,
  tag: i32,
  format: i32,
  token: i32,
  bytesOrKey: i32,
): void {
  record[EnvelopeWord.Context] = context;
  record[EnvelopeWord.Tag] = tag;
  record[EnvelopeWord.Format] = format;
  record[EnvelopeWord.Token] = token;
  record[EnvelopeWord.BytesOrKey] = bytesOrKey;
}

/**
 * Begins an inline send, which is complete as soon as its record is committed. Returns the address
 * that follows the envelope, or 0 if the peer has no credit left.
 */
export function beginInlineSend(
  destination: i32,
  context: i32,
  tag: i32,
  format: i32,
  bytes: i32,
  traffic: i32,
): usize {
  const upperHeaderBytes = format >> UPPER_HEADER_SHIFT;
  const recordBytes = ENVELOPE_BYTES + upperHeaderBytes + bytes;
  if (!hasCredit(destination, recordBytes)) return 0;
  spendCredit(destination, recordBytes);
  if (upperHeaderBytes === 0) numberMessage(destination, context, tag);
  const kind = (traffic << RecordShift.Traffic) | FirmwareKind.Eager;
  const record = beginRecord(destination, kind, recordBytes);
  writeEnvelope(record, context, tag, format, 0, bytes);
  return record.address + ENVELOPE_BYTES;
}

export function isEager(message: Words): bool {
  return kindOf(message) === FirmwareKind.Eager;
}

/** Copies an unexpected message out of the mailbox. The caller must free the copy. */
export function keepMessage(message: Words): Words {
  if (isEager(message)) count(Counter.bytesCopied, message[EnvelopeWord.BytesOrKey]);
  return keepRecord(message);
}

/** Lets the sender of an eager message know that it has been received, at once or by its credit. */
export function acknowledge(message: Words): void {
  const token = message[EnvelopeWord.Token];
  if (token !== 0) sendWord(sourceOf(message), FirmwareKind.Signal, token);
  releaseCredit(sourceOf(message), creditOf(message));
}
