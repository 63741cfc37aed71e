/**
 * The formats that ranks and agents share in the `multicast-window` broadcast: two kinds of record,
 * and the ACK words. Ranks are numbered as in the communicator.
 *
 *   WindowKind.Chunk     | leader | id | number | floor | call header | unused | payload |
 *   WindowKind.Control   | unused | type | id | rank | fields of that type ... |    all float64
 *
 * `id` identifies the communicator and the algorithm's parameters. A chunk's `number` counts all
 * the chunks before it, whichever ranks were their roots. A rank's *count* is how many chunks it
 * has sent or consumed, and `floor` is a count that every rank is known to have reached. `id`,
 * `number` and `floor` are float64s, so they never wrap. `leader` tells an agent which of its ranks
 * is the root or co-root for which it must keep the chunk.
 *
 *   ACK words            | rank 0's count | rank 1's count | ... |    int32
 *
 * Every rank has the ACK words in a registered region. Word r of every copy is written only by rank
 * r: in its own copy by an atomic store, and in another rank's as the flag of an RDMA write.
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

/** These are the byte offsets of the fields in a chunk record. */
export const LEADER = 4 * BODY;
export const ID = 16;
export const NUMBER = 24;
export const FLOOR = 32;
export const CALL_HEADER = 40;
export const PAYLOAD = 88;

export const NO_RANK = -1;

/**
 * The types of control record, each with the fields that follow `rank`. RequestCredit goes to
 * another rank, and all the others go to the agent of `rank`.
 */
export enum WindowControl {
  /**
   * Creates the retransmit buffer of `rank`. The agent then signals the token.
   *
   *   | token | address of the ACK words | window | co-roots | each rank's world rank ... |
   */
  Open,
  /**
   * Frees the retransmit buffer of `rank`. The agent then signals the token.
   *
   *   | token |
   */
  Close,
  /**
   * Reports an ACK that `rank` has not sent, which its agent is to send after a delay. A leader of
   * NO_RANK cancels the delayed ACK.
   *
   *   | leader | count |
   */
  DelayAck,
  /**
   * Gives the leader `rank` an ACK that did not come by RDMA: a delayed one, or one that a leaf's
   * own multicast implied.
   *
   *   | leaf | count |
   */
  Ack,
  /**
   * Asks the receiver to write its count to `rank`, a root that has run out of credit, as soon as
   * it has reached this count.
   *
   *   | count |
   */
  RequestCredit,
}

/** The byte offset of the first field in a control record. */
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

/** Reads the float64 field at a byte offset in a chunk record. */
export function fieldOf({ f64 }: NodeMemory, chunk: number, offset: number): number {
  return f64[(chunk + offset) >>> 3];
}

/**
 * Reads a rank's count from the ACK words. A word holds only the low 32 bits, so the rest are taken
 * from `near`, which must be within 2^31 of the true count.
 */
export function readCount(
  memory: NodeMemory,
  ackWords: number,
  rank: number,
  near: number,
): number {
  return near + ((memory.load(ackWords + 4 * rank) - near) | 0);
}
