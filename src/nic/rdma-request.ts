/**
 * The body of a NicKind.Rdma record, with which a rank asks its agent for an RDMA transfer. The
 * rank writes all of it, and the agent signals `token` when the transfer is complete.
 *
 *   | token | direction | traffic | node | key | offset | list | piece count | wake count |
 *   | address | bytes | ... for each piece | a thread index for each thread to wake ... |
 *
 * The fields are those of `Transfer`, and each is one 32-bit word.
 */
import type { Transfer } from "../fabric/rdma.js";
import { Traffic } from "../fabric/traffic.js";
import { BODY } from "./record.js";

const FIXED_WORDS = 9;
/** The wake count of a transfer with no `wakes`, whose last word is therefore not a flag. */
const NO_FLAG = 0xffff;

/** Returns the words of the record's body. */
export function encodeRdmaRequest(
  token: number,
  { direction, traffic = Traffic.Collective, node, key, offset, list = 0, pieces, wakes }: Transfer,
): number[] {
  const wakeCount = wakes?.length ?? NO_FLAG;
  const words = [token, direction, traffic, node, key, offset, list, pieces.length, wakeCount];
  for (const { address, bytes } of pieces) words.push(address, bytes);
  return wakes === undefined ? words : words.concat(wakes);
}

export function readRdmaRequest(u32: Uint32Array, record: number): Transfer & { token: number } {
  let at = (record >>> 2) + BODY;
  const [token, direction, traffic, node, key, offset, list, count, wakeCount] = u32.subarray(
    at,
    (at += FIXED_WORDS),
  );
  const pieces = Array.from({ length: count }, () => ({ address: u32[at++], bytes: u32[at++] }));
  const wakes = wakeCount === NO_FLAG ? undefined : [...u32.subarray(at, at + wakeCount)];
  return { token, direction, traffic, node, key, offset, list, pieces, wakes };
}
