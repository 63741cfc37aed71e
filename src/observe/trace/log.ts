import {
  EventKind,
  Field,
  LogHeader,
  LogMemory,
  type LogLocation,
  MAX_NAMES,
  SITE_SEPARATOR,
} from "./layout.js";
import { NONE, TRAFFIC_KINDS, type TrafficKind } from "./model.js";

/**
 * The share of the name table that details and call sites may fill. They come from the program,
 * as module names do, and must leave room for the runtime's own names.
 */
const SHARE_FOR_DETAILS = 0.75;
/**
 * The least time between two timestamps of a thread, in nanoseconds. It gives the thread's events a
 * strict order, and leaves each one a nanosecond of its own.
 */
const TICK = 2;

// The clock is captured at load time, because a program may replace it with a fake one.
const readClock = process.hrtime.bigint.bind(process.hrtime);

/**
 * Writes one thread's trace events to its log in shared memory, which layout.ts describes. The
 * thread's `Tracer` owns it.
 */
export class Log {
  /** The name of the open span or, if none is open, of the last one. */
  spanName = "";
  /** The location of that span's call in the program, or "" if it has none. */
  spanLocation = "";
  private readonly memory: LogMemory;
  private readonly names = new Map<string, number>();
  private textUsed = 0;
  private latest = 0;
  /** How many messages there have been, for each envelope and direction. */
  private readonly ordinals = new Map<string, number>();

  constructor(place: LogLocation) {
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

  /** Opens a span. Spans do not nest, so the caller must know that none is open. */
  begin(name: string): void {
    const { open, header } = this.memory;
    this.rename(name);
    open[Field.Detail] = 0;
    this.clearDescription();
    open[Field.Start] = this.now();
    header[LogHeader.IsOpen] = 1;
  }

  rename(name: string): void {
    this.spanName = name;
    this.spanLocation = "";
    this.memory.open[Field.Name] = this.numberOf(name);
  }

  setLocation(location: string): void {
    if (location === "") return;
    this.spanLocation = location;
    const site = this.numberOfDetail(this.spanName + SITE_SEPARATOR + location);
    if (site !== 0) this.memory.open[Field.Name] = site;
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

  describeSource(source: number, tag: number): void {
    const { open } = this.memory;
    open[Field.Source] = source;
    open[Field.SourceTag] = tag;
  }

  /** Ties the open span to a collective. A call that runs several is tied to the first. */
  setCollective(context: number, sequence: number): void {
    const { open } = this.memory;
    if (open[Field.Context] !== NONE) return;
    open[Field.Context] = context;
    open[Field.Sequence] = sequence;
  }

  /** Like `setCollective`, for the collective in a result of `copyDescription`, if it has one. */
  setCollectiveOf(description: readonly number[]): void {
    const [context = NONE, sequence = NONE] = description.slice(Field.Context - Field.Peer);
    this.setCollective(context, sequence);
  }

  /** Copies the open span's *description*, which is its fields from `Field.Peer` on. */
  copyDescription(): number[] {
    const description: number[] = [];
    for (let field = Field.Peer; field < Field.Length; field++)
      description.push(this.memory.open[field]);
    return description;
  }

  setDescription(description: readonly number[]): void {
    this.memory.open.set(description, Field.Peer);
  }

  clearPeers(): void {
    this.memory.open.fill(NONE, Field.Peer, Field.Context);
  }

  clearDescription(): void {
    this.memory.open.fill(NONE, Field.Peer);
  }

  /** Closes the open span, and returns the number of its event. */
  end(): number {
    const { open, header, totals, events } = this.memory;
    const event = header[LogHeader.Written];
    open[Field.End] = this.now();
    events.set(open, this.memory.indexOf(event));
    // These four stores have no call between them, so terminating the thread cannot separate them.
    totals[2 * open[Field.Name]]++;
    totals[2 * open[Field.Name] + 1] += open[Field.End] - open[Field.Start];
    header[LogHeader.Written] = event + 1;
    header[LogHeader.IsOpen] = 0;
    return event;
  }

  /**
   * Sets the detail of a span that has already ended, unless the ring has overwritten its event.
   */
  amendDetail(event: number, detail: string): void {
    const { memory } = this;
    if (event >= memory.firstEvents && event < memory.oldestInRing) return;
    memory.events[memory.indexOf(event) + Field.Detail] = this.numberOfDetail(detail);
  }

  /**
   * Logs the sending or the receipt of a message. Messages with the same name, endpoints, context
   * and tag do not overtake each other, so the sender and the receiver can number them
   * independently. merge.ts pairs the two ends by that number, and tracing adds nothing to a
   * message.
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
    events[at + Field.Context] = context;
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

  /** Marks the end of loading, unless that has been done. */
  markLoaded(): void {
    this.memory.header[LogHeader.Loaded] ||= this.now();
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
