/**
 * A rank's *board*: the non-blocking receives that it shows to its agent, so that either of them can
 * match one. Split matching is from Lai et al., ProOnE, 2009, whose lock is here a compare-and-swap.
 *
 *   station   | arming | seen | postings | postings used | latest |
 *   seen      an int32 for each sender: see numbering.ts
 *   posting   | state | context | source | tag | element | address | room | token | is a list |
 *             | claimed source | claimed number | landing |
 *
 * The rank writes all but a posting's last line, which is the agent's. A positive `state` is the
 * posting's place in the order, and publishes it. Whoever swaps that out has the receive. The agent
 * says which message it wants it for before it tries.
 */
import { elementOf } from "../../memory/elements.js";
import { OFFLOADED_QUEUE, CACHE_LINE, controlBlockAddress } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import type { Port } from "../../nic/port.js";
import { elementOfType, isArrayType } from "../datatype.js";
import type { Message } from "../message.js";
import { tryStaging } from "../rendezvous/staging.js";
import type { Receive } from "./receive.js";

/** Byte offsets in the station's part. */
export const ARMING = 0;
export const SEEN = 4;
export const POSTINGS = 8;
export const USED = 12;
export const LATEST = 16;

export enum Arming {
  /** No posting has room for a large message. */
  Disarmed,
  /** The rank is inside a blocking call, and needs no help from its own node. */
  InBlockingCall,
  Computing,
}

export const POSTING_BYTES = CACHE_LINE;
export const MAX_POSTINGS = 256;

export const CLOSED = 0;
export const CLAIMED = -1;

/** Words of a posting. */
export const CONTEXT = 1;
export const SOURCE = 2;
export const TAG = 3;
const ELEMENT = 4;
export const ADDRESS = 5;
const ROOM = 6;
export const TOKEN = 7;
const IS_LIST = 8;
export const CLAIMED_SOURCE = 9;
export const CLAIMED_NUMBER = 10;
export const RECEIVE_BUFFER = 11;

const ANY_ELEMENT = -1;
const MAX_ROOM = 2 ** 32 - 1;
const LAST_POSITION = 2 ** 30;

export function offloadedQueueOf(port: Port, rank: number): number {
  return controlBlockAddress(port.topology.threadIndexOf(rank)) + OFFLOADED_QUEUE;
}

export function positionAfter(position: number): number {
  return position === LAST_POSITION ? 1 : position + 1;
}

export function comesBefore(position: number, other: number): boolean {
  return (position - other) << 2 < 0;
}

export function publish(
  memory: NodeMemory,
  posting: number,
  { context, source, tag, into, list, room }: Receive,
  token: number,
  position: number,
): void {
  const { i32 } = memory;
  const at = posting >>> 2;
  i32[at + CONTEXT] = context;
  i32[at + SOURCE] = source;
  i32[at + TAG] = tag;
  i32[at + ELEMENT] = into === undefined ? ANY_ELEMENT : elementOf(into);
  i32[at + ADDRESS] = into === undefined ? 0 : list || memory.addressOf(into);
  i32[at + IS_LIST] = Number(list !== 0);
  i32[at + ROOM] = Math.min(MAX_ROOM, room);
  i32[at + TOKEN] = token;
  memory.store(posting, position);
}

export function hasList({ i32 }: NodeMemory, posting: number): boolean {
  return i32[(posting >>> 2) + IS_LIST] === 1;
}

/** Whether this thread got the receive. */
export function swapOut(
  memory: NodeMemory,
  posting: number,
  position: number,
  state: number,
): boolean {
  return (
    position > 0 && Atomics.compareExchange(memory.i32, posting >>> 2, position, state) === position
  );
}

/**
 * Where the agent can put a payload: in the receive's own array, or in a new block for the rank to
 * copy out and free. 0 if it must be left to the rank, which alone reports a misfit.
 */
export function findReceiveBuffer(port: Port, posting: number, { type, bytes }: Message): number {
  const { i32, u32 } = port.memory;
  const at = posting >>> 2;
  const element = i32[at + ELEMENT];
  const isRightType =
    element === ANY_ELEMENT || (isArrayType(type) && element === Number(elementOfType(type)));
  if (!isRightType || bytes > u32[at + ROOM]) return 0;
  return u32[at + ADDRESS] || tryStaging(port, bytes);
}
