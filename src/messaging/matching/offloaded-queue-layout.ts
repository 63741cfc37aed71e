/**
 * The layout of a rank's *offloaded receive queue*: the non-blocking receives that the rank
 * publishes in node memory, so that either it or its agent can match one with a request to send
 * (RTS). Each published receive is a *posting*. The rank's side is offloaded-queue.ts, and the
 * agent's is agent-matcher.ts. The split is from Lai et al., ProOnE, 2009, whose lock is here a
 * compare-and-swap (CAS).
 *
 *   header    | arming | seen | postings | postings used | latest |    in the rank's control block
 *   seen      an int32 for each sender: see firmware/numbering.ts
 *   posting   | state | context | source | tag | element | address | room | token | is a list |
 *             | claimed source | claimed number | receive buffer |
 *
 * The rank writes everything but a posting's last three words, which the agent writes. A positive
 * `state` is the posting's *position* in the order of posting, and the store of it publishes the
 * posting. The thread whose CAS replaces that position has the receive. The agent writes its three
 * words before its CAS, which therefore publishes them.
 *
 * ## The race
 *
 * Sender S numbers its messages to this rank 2, 4, 6 and so on. `seen[S]` is the number of the last
 * one that the rank has matched or queued, and is odd while the rank matches the next. Every RTS
 * goes to the rank's mailbox. While the queue is armed (see `Arming`), the agent may examine it as
 * well: as a copy from a sender on this node or, under a protocol in which the agent matches, as it
 * relays it from another node. Here the rank calls `irecv` for a large receive A, and S then sends
 * its first message, an RTS that matches A.
 *
 *       rank                                     agent
 *   1   Publishes A with state 1, arms the
 *       queue, and returns to the program.
 *   2                                            Gets RTS 2, and loads seen[S] = 0, so the rank
 *                                                has not begun on that RTS.
 *   3                                            Scans the postings, and finds that A is the
 *                                                earliest match. Loads seen[S] = 0 again.
 *   4                                            Checks the ordering rule below, and writes S, 2
 *                                                and a receive buffer into A's posting.
 *   5   Enters a call, reads RTS 2 from its
 *       mailbox, and sets seen[S] = 1.
 *   6   Takes A, the earliest match, out of
 *       its own queue of posted receives.
 *   7   CAS(state, 1, CLOSED)                    CAS(state, 1, CLAIMED)
 *
 * If the rank's CAS comes first:
 *
 *   8   Starts to move the payload into A,       Fails, frees the buffer if it allocated one, and
 *       and sets seen[S] = 2.                    returns to step 2. It loads seen[S] >= 1, and so
 *                                                leaves the RTS to the rank.
 *
 * If the agent's CAS comes first:
 *
 *   8   Fails, and reads S and 2 from the        Moves the payload to the receive buffer, which
 *       posting. They name the RTS in hand,      also completes the send.
 *       so it gives A that envelope, moves
 *       nothing, and sets seen[S] = 2.
 *   9                                            Sends Delivered to the rank.
 *   10  Has both the RTS and Delivered, so it
 *       closes the posting and completes A.
 *
 * Either way, the RTS matches A and nothing else. Step 5 comes before the rank's CAS, so an agent
 * that finds A closed, in its scan or in its CAS, also finds `seen[S]` changed, and cannot claim a
 * second receive for the same RTS. If in step 8 the posting names some other RTS, the rank sets A
 * aside until that RTS comes, and tries its next matching receive.
 *
 * ## The ordering rule
 *
 * MPI forbids a message to overtake an earlier one from the same sender, but the agent examines no
 * eager message and may not get every RTS. It therefore claims a posting only if every earlier
 * message of S that the posting could match has been seen by the rank or claimed by the agent. For
 * a posting with a wildcard tag, that means all of S's earlier messages. For any other, it is
 * enough to check the RTS's `previous`, the number of the last message that may have had the same
 * context and tag. Had S sent eager message 2 and then RTS 4 with one tag, step 4 would find
 * `previous` = 2 and `seen[S]` = 0, and leave the RTS to the rank, which would give A to message 2.
 *
 * Receives keep their order too, as both threads choose the earliest that matches, and the rank
 * publishes no receive while an earlier one is unpublished.
 */
import { elementOf } from "../../memory/elements.js";
import { OFFLOADED_QUEUE, CACHE_LINE, controlBlockAddress } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import type { Port } from "../../nic/port.js";
import { elementOfType, isArrayType } from "../datatype.js";
import type { Message } from "../message.js";
import { tryStaging } from "../rendezvous/staging.js";
import type { Receive } from "./receive.js";

/** The byte offset in the header of the queue's `Arming`. */
export const ARMING = 0;
/** The byte offset of the address of the `seen` table. */
export const SEEN = 4;
/** The byte offset of the address of the array of postings. */
export const POSTINGS = 8;
/** The byte offset of the number of postings that have ever been used, and that the agent scans. */
export const USED = 12;
/** The byte offset of the position of the posting that was published last. */
export const LATEST = 16;

/** Tells the agent, and senders on the same node, whether the agent should look at an RTS. */
export enum Arming {
  /** No posting has room for a message above the eager limit, so the agent ignores every RTS. */
  Disarmed,
  /**
   * The rank is inside a blocking call, so senders on its node send the agent no copy of an RTS.
   */
  InBlockingCall,
  /** The rank may be outside the library, so senders on its node copy each RTS to the agent. */
  Computing,
}

export const POSTING_BYTES = CACHE_LINE;
export const MAX_POSTINGS = 256;

/** The state of a posting that is free, or that the rank has taken back. */
export const CLOSED = 0;
/** The state of a posting that the agent has matched. */
export const CLAIMED = -1;

/** These are the indexes of a posting's 32-bit words. Its state is word 0. */
export const CONTEXT = 1;
export const SOURCE = 2;
export const TAG = 3;
const ELEMENT = 4;
/** The address of the receive's array or list, or 0 if it has none in node memory. */
export const ADDRESS = 5;
/** How many bytes the receive can take. */
const ROOM = 6;
export const TOKEN = 7;
const IS_LIST = 8;
export const CLAIMED_SOURCE = 9;
export const CLAIMED_NUMBER = 10;
export const RECEIVE_BUFFER = 11;

/** The element of a receive that has no array of its own, and so accepts any type. */
const ANY_ELEMENT = -1;
const MAX_ROOM = 2 ** 32 - 1;
const LAST_POSITION = 2 ** 30;

/** Returns the address of the header of a rank's queue. The rank must be on this node. */
export function offloadedQueueOf(port: Port, rank: number): number {
  return controlBlockAddress(port.topology.threadIndexOf(rank)) + OFFLOADED_QUEUE;
}

/** Returns whether `seen` is at or beyond a message number, allowing for wrapping. */
export function hasReached(seen: number, number: number): boolean {
  return ((seen - number) | 0) >= 0;
}

export function positionAfter(position: number): number {
  return position === LAST_POSITION ? 1 : position + 1;
}

/** Compares two positions, which wrap at 2^30. The shift makes bit 29 the difference's sign. */
export function comesBefore(position: number, other: number): boolean {
  return (position - other) << 2 < 0;
}

export function publish(
  memory: NodeMemory,
  posting: number,
  { context, source, tag, into, pieces, list, room }: Receive,
  token: number,
  position: number,
): void {
  const { i32 } = memory;
  const at = posting >>> 2;
  i32[at + CONTEXT] = context;
  i32[at + SOURCE] = source;
  i32[at + TAG] = tag;
  i32[at + ELEMENT] = into === undefined ? ANY_ELEMENT : elementOf(into);
  i32[at + ADDRESS] = into === undefined || pieces !== undefined ? list : memory.addressOf(into);
  i32[at + IS_LIST] = Number(list !== 0);
  i32[at + ROOM] = Math.min(MAX_ROOM, room);
  i32[at + TOKEN] = token;
  memory.store(posting, position);
}

export function hasList({ i32 }: NodeMemory, posting: number): boolean {
  return i32[(posting >>> 2) + IS_LIST] === 1;
}

/** Replaces a posting's position with `state`, and returns whether this thread got the receive. */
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
 * Returns where the agent can put a payload: in the receive's own array, or in a new block that the
 * rank will copy out and free. It returns 0, which leaves the message to the rank, if there is no
 * such block or the message has the wrong type or length. Only the rank reports those errors.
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
