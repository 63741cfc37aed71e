/**
 * The records of one-sided access. A rank, the *origin*, asks the agent of another node to act on a
 * region there. That agent answers each request once, in the order of the origin's requests.
 *
 *   Access    | token | operator, element, verb: 8 bits each | key | offset | bytes |
 *             | origin's key | unused | payload ...
 *   Signal    | token |                        it is done
 *   Fetched   | unused | payload ...           it is done, and this is what was read
 *   Refusal   | key | offset | bytes |         nothing was touched
 *
 * The origin writes an Access, and the agent its answer. The payload of a put or an accumulate is
 * its data, and an atomic's is two elements: the value, and the one expected. If the origin gives a
 * key, the data is in that region of its own node instead, and the agent moves it by RDMA.
 */
import { type Element, ELEMENT_BYTES } from "../../memory/elements.js";
import { KIB } from "../../memory/layout.js";
import type { Operator } from "../../memory/operators.js";
import { BODY } from "../record.js";

export enum AccessVerb {
  Put,
  Get,
  Accumulate,
  FetchAndAdd,
  Swap,
  CompareAndSwap,
}

export type AtomicVerb = AccessVerb.FetchAndAdd | AccessVerb.Swap | AccessVerb.CompareAndSwap;

/** Up to here, data travels in the request or its answer. */
export const MAX_INLINE_BYTES = 16 * KIB;
/** A longer transfer goes in pieces, so that its copies overlap and no origin keeps an agent long. */
export const MAX_PIECE_BYTES = 256 * KIB;

/** Where the payloads start, in bytes from the head of the record. */
export const ACCESS_PAYLOAD = 4 * (BODY + 7);
export const FETCHED_PAYLOAD = 4 * (BODY + 1);

export const NO_KEY = 0;

export interface Access {
  token: number;
  verb: AccessVerb;
  element: Element;
  operator: Operator;
  key: number;
  /** In bytes, from the start of the region. */
  offset: number;
  bytes: number;
  originKey: number;
}

export function widthOf(element: Element): number {
  return ELEMENT_BYTES[element];
}

export function payloadBytesOf({ verb, bytes, originKey }: Access): number {
  if (verb >= AccessVerb.FetchAndAdd) return 2 * bytes;
  return verb === AccessVerb.Get || originKey !== NO_KEY ? 0 : bytes;
}

export function writeAccess(u32: Uint32Array, record: number, access: Access): void {
  const at = (record >>> 2) + BODY;
  u32[at] = access.token;
  u32[at + 1] = (access.operator << 16) | (access.element << 8) | access.verb;
  u32[at + 2] = access.key;
  u32[at + 3] = access.offset;
  u32[at + 4] = access.bytes;
  u32[at + 5] = access.originKey;
}

export function readAccess(u32: Uint32Array, record: number): Access {
  const at = (record >>> 2) + BODY;
  return {
    token: u32[at],
    verb: u32[at + 1] & 0xff,
    element: (u32[at + 1] >> 8) & 0xff,
    operator: u32[at + 1] >>> 16,
    key: u32[at + 2],
    offset: u32[at + 3],
    bytes: u32[at + 4],
    originKey: u32[at + 5],
  };
}
