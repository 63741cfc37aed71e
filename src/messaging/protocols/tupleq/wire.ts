/**
 * TupleQ's records, of TupleKind.Data or, for the transport's acknowledgements, TupleKind.Ack.
 *
 *   | verb | five words, or two words and, from byte 24, an Eager or Offer record |
 */
import { defineKind } from "../../../nic/kinds.js";
import type { Port } from "../../../nic/port.js";
import { BODY, sourceOf } from "../../../nic/record.js";

export const TupleKind = {
  Data: defineKind(28, "tuple"),
  Ack: defineKind(29, "tuple ack", "acknowledgement"),
} as const;

export enum TupleVerb {
  /** From a rank to its agent. | posting | */
  Post,
  Withdraw,
  /** | which suspension | */
  Suspend,
  Resume,

  /** From the agent to a rank. | posting | landing, or 0 if the rank is to take it | record | */
  Matched,
  /** | which suspension | Everything sent the ordinary way has now arrived. */
  Resumed,
  /** The rank has too many queues. */
  Overflow,

  /** From the sender's agent. | tuple | receiver | context | source | tag | */
  LookUp,
  /** | queue | - | record | An offer's payload follows at once, as a stream. */
  Message,
  /** | receiver | It has seen Reopen. */
  Marker,

  /** From the receiver's agent. | tuple | queue | */
  Found,
  /** | receiver | */
  Close,
  Reopen,

  /** These are acknowledgements. | tuple | */
  Accepted,
  /** It matched, and the receiving rank will see to the rest. */
  Diverted,
  /** The queue is empty. Retry follows when it is not. */
  Refused,
  Retry,
}

const INNER_BYTE = 24;

export interface TupleRecord {
  from: number;
  words: number[];
  /** Where the record within lies, during the call. */
  inner: number;
}

export class TupleWire {
  private readonly handlers: ((record: TupleRecord) => void)[] = [];

  constructor(private readonly port: Port) {
    const { i32 } = port.memory;
    const handle = (record: number): void => {
      const at = (record >>> 2) + BODY;
      const words = [i32[at + 1], i32[at + 2], i32[at + 3], i32[at + 4], i32[at + 5]];
      this.handlers[i32[at]]({ from: sourceOf(i32, record), words, inner: record + INNER_BYTE });
    };
    port.on(TupleKind.Data, handle);
    port.on(TupleKind.Ack, handle);
  }

  on(verb: TupleVerb, handler: (record: TupleRecord) => void): void {
    this.handlers[verb] = handler;
  }

  send(to: number, verb: TupleVerb, ...words: number[]): void {
    this.port.sendWords(to, verb >= TupleVerb.Accepted ? TupleKind.Ack : TupleKind.Data, [
      verb,
      ...words,
    ]);
  }

  /** Sends the first `bytes` of another record along. */
  enclose(
    to: number,
    verb: TupleVerb,
    words: [number, number],
    inner: number,
    bytes: number,
  ): void {
    const { port } = this;
    const record = port.begin(to, TupleKind.Data, INNER_BYTE + bytes);
    port.memory.i32.set([verb, ...words], (record >>> 2) + BODY);
    port.memory.copy(record + INNER_BYTE, inner, bytes);
    port.commit();
  }
}

export function tupleKey(receiver: number, context: number, source: number, tag: number): string {
  return `${receiver} ${context} ${source} ${tag}`;
}

/** No other stream has a negative label. */
export function streamLabel(queue: number): number {
  return -1 - queue;
}
