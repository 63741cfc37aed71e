/**
 * The records of one-sided access between nodes. A rank, the *origin*, asks the agent of another
 * node to act on a registered region there. That agent answers each request once, in the order of
 * the origin's requests.
 *
 *   Access    | token | loops, operator, element, verb: 8 bits each | key | offset | bytes |
 *             | origin's key | origin's offset | layout, if it has loops | payload ...
 *   layout    | position | block | count | stride | count | stride | ...
 *   Signal    | token |                        the access is complete
 *   Fetched   | token | payload ...            the access is complete, and read this payload
 *   Refusal   | key | offset | bytes |         the request was invalid, and changed nothing
 *
 * The origin writes the Access, and the agent writes one of the three answers. The payload of a put
 * or an accumulate is its data. The payload of an atomic is two elements: the operand, and the
 * value that a compare-and-swap expects. If the origin gives a key of its own, the request has no
 * payload: the agent moves the data from or to that region of the origin's node by RDMA.
 */
import { type Element, ELEMENT_BYTES } from "../../memory/elements.js";
import { KIB } from "../../memory/layout.js";
import type { Operator } from "../../memory/operators.js";
import { BODY } from "../record.js";
import type { TargetLayout } from "./target-layout.js";

export enum AccessVerb {
  Put,
  Get,
  Accumulate,
  GetAccumulate,
  FetchAndAdd,
  Swap,
  CompareAndSwap,
}

export type AtomicVerb = AccessVerb.FetchAndAdd | AccessVerb.Swap | AccessVerb.CompareAndSwap;

/** The accumulators that no reduction has: `MPI_REPLACE` and `MPI_NO_OP`. */
export enum PseudoOperator {
  replace = 254,
  noop = 255,
}

export type Accumulator = Operator | PseudoOperator;

/** Data of up to this length travels inline, in the request or in its answer. */
export const MAX_INLINE_BYTES = 16 * KIB;
/**
 * The most that one request moves by RDMA. A longer access is cut into pieces, so that the copying
 * of one overlaps the transfer of another, and no origin occupies an agent for long.
 */
export const MAX_PIECE_BYTES = 256 * KIB;

/**
 * The offsets at which the payloads start, in bytes from the start of the record. A request's
 * layout, if it has one, comes first.
 */
export const ACCESS_PAYLOAD = 4 * (BODY + 7);
export const FETCHED_PAYLOAD = 4 * (BODY + 1);

export const NO_KEY = 0;

/** The fields of an Access record. */
export interface Access {
  token: number;
  verb: AccessVerb;
  element: Element;
  operator: Accumulator;
  key: number;
  /** The offset of the access in bytes, from the start of the region that `key` names. */
  offset: number;
  bytes: number;
  /** The key of the origin's buffer for RDMA, or NO_KEY if the data travels inline. */
  originKey: number;
  originOffset: number;
  /** How the access lies from `offset` on, or undefined if it is contiguous. */
  layout: TargetLayout | undefined;
  /** How far along the layout this request's bytes begin. */
  position: number;
}

export function widthOf(element: Element): number {
  return ELEMENT_BYTES[element];
}

/** The offset of a request's payload, in bytes from the start of its record. */
export function payloadOffsetOf({ layout }: Access): number {
  return ACCESS_PAYLOAD + (layout === undefined ? 0 : 8 * (1 + layout.loops.length));
}

export function payloadBytesOf({ verb, bytes, originKey }: Access): number {
  if (verb >= AccessVerb.FetchAndAdd) return 2 * bytes;
  return verb === AccessVerb.Get || originKey !== NO_KEY ? 0 : bytes;
}

export function writeAccess(u32: Uint32Array, record: number, access: Access): void {
  const at = (record >>> 2) + BODY;
  const { layout } = access;
  const loops = layout === undefined ? 0 : layout.loops.length;
  u32[at] = access.token;
  u32[at + 1] = (loops << 24) | (access.operator << 16) | (access.element << 8) | access.verb;
  u32[at + 2] = access.key;
  u32[at + 3] = access.offset;
  u32[at + 4] = access.bytes;
  u32[at + 5] = access.originKey;
  u32[at + 6] = access.originOffset;
  if (layout === undefined) return;
  u32[at + 7] = access.position;
  u32[at + 8] = layout.block;
  for (let i = 0; i < loops; i++) {
    u32[at + 9 + 2 * i] = layout.loops[i].count;
    u32[at + 10 + 2 * i] = layout.loops[i].stride;
  }
}

function readLayout(u32: Uint32Array, at: number, length: number): TargetLayout {
  const loops = [];
  for (let i = 0; i < length; i++)
    loops.push({ count: u32[at + 1 + 2 * i], stride: u32[at + 2 + 2 * i] });
  return { block: u32[at], loops };
}

export function readAccess(u32: Uint32Array, record: number): Access {
  const at = (record >>> 2) + BODY;
  const loops = u32[at + 1] >>> 24;
  return {
    token: u32[at],
    verb: u32[at + 1] & 0xff,
    element: (u32[at + 1] >> 8) & 0xff,
    operator: (u32[at + 1] >>> 16) & 0xff,
    key: u32[at + 2],
    offset: u32[at + 3],
    bytes: u32[at + 4],
    originKey: u32[at + 5],
    originOffset: u32[at + 6],
    layout: loops === 0 ? undefined : readLayout(u32, at + 8, loops),
    position: loops === 0 ? 0 : u32[at + 7],
  };
}
