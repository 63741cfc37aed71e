/**
 * A thread's *log*: its part of its node's trace buffer. All is float64 but the text.
 *
 *   | header | open span | count, time for each name | count, bytes for each kind and rank |
 *   | first events | latest events, a ring | text: length, UTF-16 for each name |
 *
 * Only the thread writes it, and the launcher reads it once the thread is idle or has been ended.
 * That can happen between any two calls, so an event counts only when `Written` has passed it, a
 * name when `Names` has, and the slot that the ring would use next is never read.
 */
import { alignUp } from "../../memory/layout.js";
import { TRAFFIC_KINDS } from "./model.js";

export enum LogHeader {
  /** Times are above 0, which therefore means "not yet". */
  Started,
  Finished,
  Written,
  Names,
  /** Messages that can have no arrow, and details that there was no room to name. */
  Unnumbered,
  Unnamed,
  IsOpen,
  Length,
}

export enum EventKind {
  Span,
  Sent,
  Received,
}

export enum Field {
  Kind,
  Name,
  /** For a message, its context instead. */
  Detail,
  Start,
  /** For a message, how many like it came before instead. */
  End,
  Peer,
  Tag,
  Bytes,
  Length,
}

export const MAX_NAMES = 1024;
export const TEXT_UNITS = 16_384;

/** What a thread is given, so that it can record. */
export interface LogPlace {
  buffer: SharedArrayBuffer;
  byteOffset: number;
  /** In events. */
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

export class LogMemory {
  readonly header: Float64Array;
  readonly open: Float64Array;
  readonly totals: Float64Array;
  readonly traffic: Float64Array;
  readonly events: Float64Array;
  readonly text: Uint16Array;
  /** How many events are kept from the beginning. The ring has the other slots. */
  readonly firstEvents: number;
  private readonly ringSlots: number;

  constructor(readonly place: LogPlace) {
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

  /** The events from `firstEvents` up to this one have been overwritten. */
  get oldestInRing(): number {
    return Math.max(this.firstEvents, this.header[LogHeader.Written] - this.ringSlots + 1);
  }

  /** Where the event of this number lies in `events`. */
  indexOf(event: number): number {
    const { firstEvents, ringSlots } = this;
    const slot = event < firstEvents ? event : firstEvents + ((event - firstEvents) % ringSlots);
    return slot * Field.Length;
  }

  /** Where a count lies in `traffic`. Its bytes follow it. */
  trafficIndexOf(kind: number, rank: number): number {
    return 2 * (kind * this.place.ranks + rank);
  }
}
