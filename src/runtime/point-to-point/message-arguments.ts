/**
 * The checks on the arguments of sends, receives and probes. A persistent request makes them once,
 * and any other call makes them each time.
 */
import type { CommContext } from "../../comm/comm-context.js";
import { elementOf, type TypedArray } from "../../memory/elements.js";
import { ANY } from "../../messaging/matching/receive.js";
import {
  type Caller,
  checkInto,
  checkLifetime,
  checkRank,
  checkTag,
  checkUsable,
} from "../arguments.js";
import { ANY_SOURCE, ANY_TAG, PROC_NULL } from "../types.js";
import { isView } from "../views/array-view.js";

/** Sends and receives accept the same options, so that a program may pass one object to both. */
export const OPTIONS = ["into", "tag"];
export const SENDRECV_OPTIONS = ["sendTag", "recvTag", "into"];

const TRANSFERS = ["send", "ssend", "recv", "recvWithStatus", "sendrecv"] as const;

type Transfer = (typeof TRANSFERS)[number];

export type MessageCall = Transfer | `i${Transfer}` | `${Transfer}Init` | "probe" | "iprobe";

export interface MessageCaller extends Caller {
  /** Whether a send stays pending until a receive has matched it. */
  readonly isSynchronous: boolean;
  /** Whether a receive's result is the data with its source and tag, and not the data alone. */
  readonly givesStatus: boolean;
}

/** Makes a rank's caller for each call, so that checking arguments allocates nothing. */
export function messageCallers(worldRank: number): Record<MessageCall, MessageCaller> {
  const callers: Record<string, MessageCaller> = {};
  for (const call of [...TRANSFERS, "probe"]) {
    const traits = { isSynchronous: call === "ssend", givesStatus: call === "recvWithStatus" };
    for (const name of [call, `i${call}`, `${call}Init`])
      callers[name] = { name, worldRank, ...traits };
  }
  return callers;
}

/** Returns the destination's world rank, or `PROC_NULL`. */
export function checkDestination(caller: Caller, comm: CommContext, rank: unknown): number {
  if (rank === PROC_NULL) return PROC_NULL;
  return comm.worldRanks[checkRank(caller, "the destination", rank, comm.size)];
}

/** Returns the source's world rank, the matcher's wildcard, or `PROC_NULL`. */
export function checkSource(caller: Caller, comm: CommContext, rank: unknown): number {
  if (rank === PROC_NULL) return PROC_NULL;
  if (rank === ANY_SOURCE) return ANY;
  return comm.worldRanks[checkRank(caller, "the source", rank, comm.size)];
}

export function checkSendTag(caller: Caller, tag: unknown): number {
  return tag === undefined ? 0 : checkTag(caller, tag);
}

/** Returns the tag, or the matcher's wildcard. */
export function checkReceiveTag(caller: Caller, tag: unknown): number {
  return tag === undefined || tag === ANY_TAG ? ANY : checkTag(caller, tag);
}

/** Checks a receive's `into`, and returns the typed array that it is, or that it is a view of. */
export function checkTarget(caller: Caller, into: unknown): TypedArray | undefined {
  if (elementOf(into) !== undefined) {
    checkLifetime(caller, "into", into as TypedArray);
    return into as TypedArray;
  }
  if (!isView(into)) return checkInto(caller, into);
  checkUsable(caller, "into", into);
  return into.array;
}
