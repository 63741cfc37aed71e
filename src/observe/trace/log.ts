import { EventKind, Field, LogHeader, LogMemory, type LogPlace, MAX_NAMES } from "./layout.js";
import { NONE, TRAFFIC_KINDS, type TrafficKind } from "./model.js";

/** Details can be a program's own words, which must leave room for the runtime's. */
const SHARE_FOR_DETAILS = 0.75;
/** No two readings are closer, so events have one order, and each has a nanosecond to itself. */
const TICK = 2;

// Taken now, as a program may put a fake clock in its place.
const readClock = process.hrtime.bigint.bind(process.hrtime);

/** One thread's writer. See layout.ts. */
export class Log {
  /** Of the span that is open, or was last. */
  spanName = "";
  private readonly memory: LogMemory;
  private readonly names = new Map<string, number>();
  private textUsed = 0;
  private latest = 0;
  /** How many messages there have been, for each envelope and direction. */
  private readonly ordinals = new Map<string, number>();

  constructor(place: LogPlace) {
    this.memory = new LogMemory(place);
    this.numberOf("");
    this.memory.header[LogHeader.Started] = this.now();
  }

  get isInSpan(): boolean {
    return this.memory.header[LogHeader.IsOpen] === 1;
  }

  get hasFinished(): boolean {
    return this.memory.header[LogHeader.Finished] !== 0;
  }

  /** Spans do not nest: see `isInSpan`. */
  begin(name: string): void {
    const { open, header } = this.memory;
    this.rename(name);
    open[Field.Detail] = 0;
    open[Field.Peer] = open[Field.Tag] = open[Field.Bytes] = NONE;
    open[Field.Start] = this.now();
    header[LogHeader.IsOpen] = 1;
  }

  rename(name: string): void {
    this.spanName = name;
    this.memory.open[Field.Name] = this.numberOf(name);
  }

  setDetail(detail: string): void {
    this.memory.open[Field.Detail] = this.numberOfDetail(detail);
  }

  describe(peer: number, tag: number, bytes: number): void {
    const { open } = this.memory;
    open[Field.Peer] = peer;
    open[Field.Tag] = tag;
    open[Field.Bytes] = bytes;
  }

  /** Returns the event's number. */
  end(): number {
    const { open, header, totals, events } = this.memory;
    const event = header[LogHeader.Written];
    open[Field.End] = this.now();
    events.set(open, this.memory.indexOf(event));
    // With no call among these, ending the thread cannot part them.
    totals[2 * open[Field.Name]]++;
    totals[2 * open[Field.Name] + 1] += open[Field.End] - open[Field.Start];
    header[LogHeader.Written] = event + 1;
    header[LogHeader.IsOpen] = 0;
    return event;
  }

  /** For what is known only after a span has ended. */
  amendDetail(event: number, detail: string): void {
    const { memory } = this;
    if (event >= memory.firstEvents && event < memory.oldestInRing) return;
    memory.events[memory.indexOf(event) + Field.Detail] = this.numberOfDetail(detail);
  }

  /**
   * One end of a message. Those with the same name, ends, context and tag do not overtake each
   * other, so each end can number them by itself, and nothing is added to what is sent.
   */
  mark(
    kind: EventKind.Sent | EventKind.Received,
    name: string,
    peer: number,
    { context, tag, bytes }: { context: number; tag: number; bytes: number },
  ): void {
    const { header, events, place } = this.memory;
    const nameNumber = this.numberOf(name);
    const envelope = `${kind} ${nameNumber} ${peer} ${context} ${tag}`;
    const ordinal = this.ordinals.get(envelope) ?? 0;
    if (ordinal === 0 && this.ordinals.size >= place.capacity) {
      header[LogHeader.Unnumbered]++;
      return;
    }
    this.ordinals.set(envelope, ordinal + 1);
    const at = this.memory.indexOf(header[LogHeader.Written]);
    events[at + Field.Kind] = kind;
    events[at + Field.Name] = nameNumber;
    events[at + Field.Detail] = context;
    events[at + Field.Start] = this.now();
    events[at + Field.End] = ordinal;
    events[at + Field.Peer] = peer;
    events[at + Field.Tag] = tag;
    events[at + Field.Bytes] = bytes;
    header[LogHeader.Written]++;
  }

  countTraffic(kind: TrafficKind, rank: number, bytes: number): void {
    const at = this.memory.trafficIndexOf(TRAFFIC_KINDS.indexOf(kind), rank);
    this.memory.traffic[at]++;
    this.memory.traffic[at + 1] += bytes;
  }

  finish(): void {
    this.memory.header[LogHeader.Finished] = this.now();
  }

  private now(): number {
    const elapsed = Number(readClock() - this.memory.place.origin);
    return (this.latest = Math.max(elapsed, this.latest + TICK));
  }

  private numberOfDetail(detail: string): number {
    const { text, header } = this.memory;
    const hasRoom =
      this.names.size < SHARE_FOR_DETAILS * MAX_NAMES &&
      this.textUsed + detail.length < SHARE_FOR_DETAILS * text.length;
    if (hasRoom || this.names.has(detail)) return this.numberOf(detail);
    header[LogHeader.Unnamed]++;
    return 0;
  }

  private numberOf(name: string): number {
    const known = this.names.get(name);
    if (known !== undefined) return known;
    const { text, header } = this.memory;
    text[this.textUsed++] = name.length;
    for (let i = 0; i < name.length; i++) text[this.textUsed++] = name.charCodeAt(i);
    this.names.set(name, this.names.size);
    return header[LogHeader.Names]++;
  }
}
