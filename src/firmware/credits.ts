/**
 * Flow control for eager messages. A sender spends credit, counted in bytes, on each message. The
 * receiver repays it in batches as the messages are received (Buntinas, dissertation, 2003, section
 * 2.4).
 */
import { EnvelopeFlag, EnvelopeWord, UPPER_HEADER_SHIFT } from "./abi/envelope.js";
import { CACHE_LINE } from "./abi/memory-map.js";
import { FirmwareKind } from "./abi/record.js";
import { Peer, peerOf } from "./peer.js";
import { sendWord } from "./port.js";
import { lengthOf, sourceOf } from "./record.js";
import { Words } from "./words.js";

/** How much credit a receiver lets fall due before it sends a repayment. */
let batch: i64 = 0;
/** How much unrepaid credit a sender may have spent on one peer. */
let allowance: i64 = 0;

/** `backlogBytes` of one sender's messages may wait at one receiver. */
export function openCredits(backlogBytes: i32): void {
  batch = backlogBytes >> 3;
  // Up to a batch may be due but not yet repaid, so the extra batch keeps the whole backlog usable.
  allowance = batch + backlogBytes;
}

/** A record costs its length, rounded up to whole cache lines. */
function costOf(recordBytes: i32): i32 {
  return (recordBytes + CACHE_LINE - 1) & -CACHE_LINE;
}

export function hasCredit(destination: i32, recordBytes: i32): bool {
  return peerOf(destination).spent + costOf(recordBytes) <= allowance;
}

export function spendCredit(destination: i32, recordBytes: i32): void {
  peerOf(destination).spent += costOf(recordBytes);
}

/** Takes in the repayment in a Credit record. */
export function regainCredit(source: i32, amount: u32): void {
  peerOf(source).spent -= amount;
}

/**
 * Returns the credit that the sender spent on a message. A send that waits for its receiver spends
 * none, unless it is one of the program's and waits only because it had no credit left.
 */
export function creditOf(message: Words): i32 {
  const format = message[EnvelopeWord.Format];
  const isStarved =
    (format & EnvelopeFlag.CreditStarved) !== 0 && format >> UPPER_HEADER_SHIFT === 0;
  return message[EnvelopeWord.Token] === 0 || isStarved ? costOf(lengthOf(message)) : 0;
}

export function takeCredit(message: Words): void {
  peerOf(sourceOf(message)).taken += creditOf(message);
}

/** Counts the credit of a message that has been received as due to its sender. */
export function releaseCredit(source: i32, cost: i32): void {
  const peer = peerOf(source);
  peer.due += cost;
  if (peer.due >= batch) repay(peer, peer.due);
}

/** Repays all of a peer's credit, even that for messages which have not yet been received. */
export function advanceCredit(source: i32): void {
  const peer = peerOf(source);
  if (peer.taken > 0) repay(peer, peer.taken);
}

function repay(peer: Peer, amount: i64): void {
  peer.taken -= amount;
  peer.due -= amount;
  sendWord(peer.endpoint, FirmwareKind.Credit, i32(amount));
}
