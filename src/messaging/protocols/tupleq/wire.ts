/**
 * The records of the TupleQ protocol (see tupleq.ts). Those that stand for the transport's
 * acknowledgements are of TupleKind.Ack, and the rest are of TupleKind.Data.
 *
 *   | verb | up to five words, or up to four words and, from byte 32, an Eager or Rts record |
 *
 * In the words, `tuple` is the sending agent's token for a tuple, and `queue` is the receiving
 * agent's number for that tuple's queue. A *suspension* is a period in which a rank matches for
 * itself, and its messages go the *ordinary way*, straight to its mailbox.
 */
import { defineKind } from "../../../nic/kinds.js";
import type { Port } from "../../../nic/port.js";
import { BODY, sourceOf } from "../../../nic/record.js";

const TupleKind = {
  Data: defineKind(28, "tuple"),
  Ack: defineKind(29, "tuple ack", "acknowledgement"),
} as const;

export enum TupleVerb {
  /** A rank adds a posted receive to its queue at the agent. | posting | */
  Post,
  /** A rank has taken a receive back, and the agent is to free its posting. | posting | */
  Withdraw,
  /** A rank tells its agent that a suspension begins. | suspension's number | */
  Suspend,
  /** A rank asks its agent to end a suspension. | suspension's number | */
  Resume,

  /**
   * The agent reports a match to a rank. A receive buffer of 0 means that the rank is to move the
   * payload. | posting | receive buffer | record |
   */
  Matched,
  /**
   * The agent reports that everything sent the ordinary way has arrived. | suspension's number |
   */
  Resumed,
  /** The agent reports that a rank has too many queues, and must suspend them for the whole job. */
  Overflow,

  /** The sending agent asks for a tuple's queue. | tuple | receiver | context | source | tag | */
  LookUp,
  /**
   * The sending agent sends a message. The payload of an Rts record follows at once as a stream, if
   * it is contiguous in node memory. `number` counts the tuple's messages that have been
   * acknowledged or are ahead of this one. | queue | number | stream's token | record |
   */
  Message,
  /** The sending agent answers Reopen, after all that it sent the ordinary way. | receiver | */
  Marker,

  /** The receiving agent answers LookUp. | tuple | queue | */
  Found,
  /** The receiving agent has a sending agent send to a rank the ordinary way. | receiver | */
  Close,
  /** The receiving agent has a sending agent use a rank's queues again. | receiver | */
  Reopen,

  /**
   * A message has matched, and the receiving agent places its payload. This verb and those after it
   * are the receiving agent's acknowledgements. | tuple |
   */
  Accepted,
  /** A message has matched, and the receiving rank will move its payload and complete the send. */
  Diverted,
  /** A message found its queue empty. It and those behind it are dropped, and wait for Retry. */
  Refused,
  /** A queue that refused a message has been given a receive. */
  Retry,
}

const INNER_BYTE = 32;

export interface TupleRecord {
  from: number;
  words: number[];
  /** The address of the enclosed record, which is valid only until the handler returns. */
  inner: number;
}

/** Sends one thread's TupleQ records, and calls a handler for each verb that arrives. */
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

  /** Sends a record that encloses the first `bytes` of the record at `inner`. */
  enclose(to: number, verb: TupleVerb, words: number[], inner: number, bytes: number): void {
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
