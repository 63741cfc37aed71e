/**
 * The body of a NicKind.Rdma record, which a rank writes and its agent answers with a signal.
 *
 *   | token | direction | traffic | node | key | offset | list | pieces | stations, or NO_FLAG |
 *   | address | bytes | ... | station | ...
 */
import type { Transfer } from "../fabric/rdma.js";
import { Traffic } from "../fabric/traffic.js";
import { BODY } from "./record.js";

const FIXED_WORDS = 9;
const NO_FLAG = 0xffff;

/** The words of the body. */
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
