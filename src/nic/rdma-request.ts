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
import type { Extent } from "../memory/layout.js";
import { BODY } from "./record.js";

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
  const token = u32[at++];
  const direction = u32[at++];
  const traffic = u32[at++];
  const node = u32[at++];
  const key = u32[at++];
  const offset = u32[at++];
  const list = u32[at++];
  const pieceCount = u32[at++];
  const wakeCount = u32[at++];
  const pieces: Extent[] = [];
  while (pieces.length < pieceCount) pieces.push({ address: u32[at++], bytes: u32[at++] });
  const wakes: number[] | undefined = wakeCount === NO_FLAG ? undefined : [];
  while (wakes !== undefined && wakes.length < wakeCount) wakes.push(u32[at++]);
  return { token, direction, traffic, node, key, offset, list, pieces, wakes };
}
