/**
 * The two records, and the ACK words. Ranks are numbered as in the communicator.
 *
 *   WindowKind.Chunk      | leader | id | number | floor | signature | unused | payload |
 *   WindowKind.Control   | unused | note | id | rank | up to the note ... |       all float64
 *
 * A chunk's `number` counts all that came before it, whoever their roots were, and a rank's *count*
 * is how many it has sent or taken. `floor` is a count that every rank is known to have reached. Like
 * `id` they are float64s, and never wrap. `leader` tells an agent for whom it is to keep the chunk.
 *
 *   ACK words        | rank 0's count | rank 1's | ... |       int32, in a region on every rank
 *
 * Each rank writes its own word, here with an atomic store and elsewhere as the flag of an RDMA write.
 */
import { KIB } from "../../../../memory/layout.js";
import type { NodeMemory } from "../../../../memory/node-memory.js";
import { defineKind } from "../../../../nic/kinds.js";
import type { Port } from "../../../../nic/port.js";
import { BODY, lengthOf } from "../../../../nic/record.js";

export const WindowKind = {
  Chunk: defineKind(40, "window"),
  Control: defineKind(41, "window ack", "acknowledgement"),
} as const;

export const CHUNK_BYTES = 16 * KIB;

/** Byte offsets in a chunk. */
export const LEADER = 4 * BODY;
export const ID = 16;
export const NUMBER = 24;
export const FLOOR = 32;
export const CALL_HEADER = 40;
export const PAYLOAD = 88;

export const NO_RANK = -1;

/** All but Ask go to the agent of `rank`. */
export enum WindowControl {
  /** | token | address of the ACK words | window | co-roots | each rank's world number ... | */
  Open,
  /** | token | */
  Close,
  /** | leader, or NOBODY | count |: the ACK that the rank is holding back. */
  DelayAck,
  /** | leaf | count |: an ACK that did not come by RDMA. */
  Ack,
  /** | count |: `rank` is a root with no credit, and wants to hear when this count is reached. */
  RequestCredit,
}

const CONTROL = 16;

export type WindowControlFields = [
  type: WindowControl,
  id: number,
  rank: number,
  ...rest: number[],
];

export function sendControl(port: Port, destination: number, fields: WindowControlFields): void {
  const record = port.begin(destination, WindowKind.Control, CONTROL + 8 * fields.length);
  port.memory.f64.set(fields, (record + CONTROL) >>> 3);
  port.commit();
}

export function readControl({ i32, f64 }: NodeMemory, record: number): WindowControlFields {
  const end = record + lengthOf(i32, record);
  return [...f64.subarray((record + CONTROL) >>> 3, end >>> 3)] as WindowControlFields;
}

export function fieldOf({ f64 }: NodeMemory, chunk: number, offset: number): number {
  return f64[(chunk + offset) >>> 3];
}

/** A word holds only the low bits of a count, so it is read against one that is `near` it. */
export function readCount(
  memory: NodeMemory,
  ackWords: number,
  rank: number,
  near: number,
): number {
  return near + ((memory.load(ackWords + 4 * rank) - near) | 0);
}
