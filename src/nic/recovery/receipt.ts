/**
 * A receipt is a selective acknowledgement: it reports to a stream's sender which frames one
 * receiver has. It is the body of a StreamNack or a Receipt frame.
 *
 *   | first missing | a bit for each sequence number from there, set if that frame has arrived |
 *
 * The bit vector is that of Yu, Buntinas and Panda, NIC-based allgather, 2004, section 4.3.1.
 */
import { distance } from "./frame.js";

export type Receipt = Int32Array;

/** How many sequence numbers one receipt covers. Later ones are left for a later receipt. */
const BITS = 1024;

export function writeReceipt(firstMissing: number, outOfOrder: Iterable<number>): Receipt {
  const receipt = new Int32Array(1 + BITS / 32);
  receipt[0] = firstMissing;
  for (const sequence of outOfOrder) {
    const bit = distance(firstMissing, sequence);
    if (bit < BITS) receipt[1 + (bit >> 5)] |= 1 << (bit & 31);
  }
  return receipt;
}

export function firstMissingOf(receipt: Receipt): number {
  return receipt[0];
}

/** The sequence numbers before `end` that the receipt reports as missing. */
export function missingFrom(receipt: Receipt, end: number): number[] {
  const first = firstMissingOf(receipt);
  const missing = [];
  for (let bit = 0; bit < Math.min(BITS, distance(first, end)); bit++) {
    if ((receipt[1 + (bit >> 5)] & (1 << (bit & 31))) === 0) missing.push((first + bit) | 0);
  }
  return missing;
}
