/**
 * The layout of a thread's *log*, which is its part of its node's trace buffer. log.ts writes a
 * log, and node-trace.ts reads it. Every field is a float64, except the text.
 *
 * A *span* is the time that the thread spent in one call or piece of work, and the open span is the
 * one in progress. Events hold strings as *names*, which are numbers that index the text. A span's
 * *detail* is a second string, such as a collective's algorithm. The name of a rank's span is that
 * of its *call site*: the call, a line break and its location, so each site has totals of its own.
 *
 *   | header | open span | count, time for each name | count, bytes for each kind and rank |
 *   | first events | latest events, a ring | text: length, UTF-16 for each name |
 *
 * Only the owning thread writes its log, and the launcher reads it once the thread is idle or has
 * been terminated. Termination can come between any two function calls. An event is therefore valid
 * only when `Written` counts it, and a name only when `Names` does, and the reader skips the slot
 * that the ring would use next.
 */
import { alignUp } from "../../memory/layout.js";
import { TRAFFIC_KINDS } from "./model.js";

/** The fields of a log's header. `Length` is their number. */
export enum LogHeader {
  /** When the thread started, began its program and finished. 0 means "not yet". */
  Started,
  Loaded,
  Finished,
  /** How many events have been logged, including those that the ring has since overwritten. */
  Written,
  /** How many names the text holds. */
  Names,
  /** How many sends and receives were not logged, as there were too many distinct envelopes. */
  Unnumbered,
  /** How many details and locations were dropped, as there was no room for their text. */
  Unnamed,
  /** 1 while a span is open, and otherwise 0. */
  IsOpen,
  Length,
}

export enum EventKind {
  Span,
  Sent,
  Received,
}

/** The fields of an event: a span, or one end of a message. `Length` is their number. */
export enum Field {
  Kind,
  Name,
  /** The number of the name that is a span's detail. */
  Detail,
  Start,
  /** When a span ended. For a message, this counts the earlier ones with the same envelope. */
  End,
  Peer,
  Tag,
  Bytes,
  /** The source and tag of the receive in a `sendrecv`, whose send the three above describe. */
  Source,
  SourceTag,
  /** The context of a message. With `Sequence`, it identifies the collective of a span. */
  Context,
  Sequence,
  Length,
}

export const MAX_NAMES = 2048;
const TEXT_UNITS = 65_536;
/** Separates the call from its location, in the name of a call site. */
export const SITE_SEPARATOR = "\n";

/** Where a thread's log lies. The launcher gives this to each thread of a traced job. */
export interface LogLocation {
  buffer: SharedArrayBuffer;
  byteOffset: number;
  /** How many events the log has room for. */
  capacity: number;
  ranks: number;
  /** The reading of `process.hrtime.bigint` that times count from. */
  origin: bigint;
}

function lengthsOf(capacity: number, ranks: number): number[] {
  const traffic = 2 * TRAFFIC_KINDS.length * ranks;
  return [LogHeader.Length, Field.Length, 2 * MAX_NAMES, traffic, capacity * Field.Length];
}

export function logBytes(capacity: number, ranks: number): number {
  const numbers = lengthsOf(capacity, ranks).reduce((sum, length) => sum + length);
  // Neighbouring threads must not share a cache line.
  return alignUp(8 * numbers + 2 * TEXT_UNITS, 128);
}

/** Typed views of the sections of one log. */
export class LogMemory {
  readonly header: Float64Array;
  readonly open: Float64Array;
  readonly totals: Float64Array;
  readonly traffic: Float64Array;
  readonly events: Float64Array;
  readonly text: Uint16Array;
  /** How many of the earliest events are never overwritten. The other slots form the ring. */
  readonly firstEvents: number;
  private readonly ringSlots: number;

  constructor(readonly place: LogLocation) {
    const { buffer, capacity, ranks } = place;
    let offset = place.byteOffset;
    const views = lengthsOf(capacity, ranks).map((length) => {
      const view = new Float64Array(buffer, offset, length);
      offset += view.byteLength;
      return view;
    });
    [this.header, this.open, this.totals, this.traffic, this.events] = views;
    this.text = new Uint16Array(buffer, offset, TEXT_UNITS);
    this.firstEvents = capacity >>> 1;
    this.ringSlots = capacity - this.firstEvents;
  }

  /** The number of the ring's oldest valid event. Those from `firstEvents` up to it are lost. */
  get oldestInRing(): number {
    return Math.max(this.firstEvents, this.header[LogHeader.Written] - this.ringSlots + 1);
  }

  /** Returns the index in `events` of the first field of the event with this number. */
  indexOf(event: number): number {
    const { firstEvents, ringSlots } = this;
    const slot = event < firstEvents ? event : firstEvents + ((event - firstEvents) % ringSlots);
    return slot * Field.Length;
  }

  /** Returns the index in `traffic` of the count for a kind and a rank. The bytes come next. */
  trafficIndexOf(kind: number, rank: number): number {
    return 2 * (kind * this.place.ranks + rank);
  }
}
