/**
 * The launcher's side of tracing one node. It allocates the shared buffer that holds the threads'
 * logs, and afterwards reads them into plain data that can be sent to another process.
 */
import {
  Field,
  LogHeader,
  logBytes,
  LogMemory,
  type LogLocation,
  SITE_SEPARATOR,
} from "./layout.js";
import { type CallSite, type CallTotal, TRAFFIC_KINDS, type TrafficRun } from "./model.js";

/** How many events a job keeps. The ranks share the first number equally, the agents the second. */
const RANK_EVENTS = 400_000;
const AGENT_EVENTS = 200_000;

/** The contents of one thread's log. Times are nanoseconds from the node's epoch. */
export interface ThreadTrace {
  endpoint: number;
  /** When the thread started, began its program and finished. Each is 0 if it never did. */
  started: number;
  loaded: number;
  finished: number;
  names: string[];
  /**
   * The events that were kept, of `Field.Length` numbers each, in the order in which they ended.
   */
  events: Float64Array;
  /** The span that was open when the log was read, if there was one. */
  open: Float64Array | undefined;
  /** How many events are missing, and how many of `events` came before them. */
  dropped: number;
  droppedAfter: number;
  /** These two are the counts that `LogHeader.Unnumbered` and `LogHeader.Unnamed` describe. */
  unnumbered: number;
  unnamed: number;
  totals: CallTotal[];
  traffic: TrafficRun[];
}

export interface NodeTrace {
  node: number;
  /** The moment from which the node's times count, in nanoseconds since 1970. */
  epoch: bigint;
  /** When the job ended, in nanoseconds from `epoch`. */
  stopped: number;
  threads: ThreadTrace[];
}

/**
 * One moment in nanoseconds, on two clocks: `origin` on the monotonic clock that threads read, and
 * `epoch` on the wall clock that machines share.
 */
export interface Moment {
  origin: bigint;
  epoch: bigint;
}

export function presentMoment(): Moment {
  const microseconds = Math.round(1000 * (performance.timeOrigin + performance.now()));
  return { origin: process.hrtime.bigint(), epoch: 1000n * BigInt(microseconds) };
}

export class NodeRecording {
  /** The location of each thread's log, by endpoint. */
  readonly places = new Map<number, LogLocation>();
  private stopped: number | undefined;

  constructor(
    private readonly node: number,
    endpoints: readonly number[],
    { ranks, nodes }: { ranks: number; nodes: number },
    private readonly start: Moment,
  ) {
    const capacities = endpoints.map((endpoint) =>
      Math.floor(endpoint < ranks ? RANK_EVENTS / ranks : AGENT_EVENTS / nodes),
    );
    const sizes = capacities.map((capacity) => logBytes(capacity, ranks));
    const buffer = new SharedArrayBuffer(sizes.reduce((sum, bytes) => sum + bytes));
    let byteOffset = 0;
    for (const [i, capacity] of capacities.entries()) {
      this.places.set(endpoints[i], { buffer, byteOffset, capacity, ranks, origin: start.origin });
      byteOffset += sizes[i];
    }
  }

  /** Returns the time at which the job ended, which the first call fixes. */
  stop(): number {
    return (this.stopped ??= Number(process.hrtime.bigint() - this.start.origin));
  }

  /** Reads every log. The node's threads must be idle, or have been terminated. */
  read(): NodeTrace {
    const stopped = this.stop();
    const threads = [...this.places].map(([endpoint, place]) =>
      readLog(endpoint, new LogMemory(place)),
    );
    return { node: this.node, epoch: this.start.epoch, stopped, threads };
  }
}

function readLog(endpoint: number, memory: LogMemory): ThreadTrace {
  const { header, totals, firstEvents, oldestInRing } = memory;
  const dropped = oldestInRing - firstEvents;
  const kept = header[LogHeader.Written] - dropped;
  const events = new Float64Array(kept * Field.Length);
  for (let i = 0; i < kept; i++) {
    const at = memory.indexOf(i < firstEvents ? i : i + dropped);
    events.set(memory.events.subarray(at, at + Field.Length), i * Field.Length);
  }
  const names = readNames(memory);
  return {
    endpoint,
    started: header[LogHeader.Started],
    loaded: header[LogHeader.Loaded],
    finished: header[LogHeader.Finished],
    names,
    events,
    open: header[LogHeader.IsOpen] === 1 ? memory.open.slice() : undefined,
    dropped,
    droppedAfter: firstEvents,
    unnumbered: header[LogHeader.Unnumbered],
    unnamed: header[LogHeader.Unnamed],
    totals: names
      .map((name, i) => ({ ...siteOf(name), count: totals[2 * i], time: totals[2 * i + 1] }))
      .filter(({ count }) => count > 0),
    traffic: readTraffic(endpoint, memory),
  };
}

/** Splits the name of a span's event into the call and its location. */
export function siteOf(name: string): CallSite {
  const at = name.indexOf(SITE_SEPARATOR);
  if (at < 0) return { name, location: "" };
  return { name: name.slice(0, at), location: name.slice(at + 1) };
}

function readNames({ header, text }: LogMemory): string[] {
  const names: string[] = [];
  for (let at = 0; names.length < header[LogHeader.Names]; at += 1 + text[at]) {
    names.push(String.fromCharCode(...text.subarray(at + 1, at + 1 + text[at])));
  }
  return names;
}

function readTraffic(from: number, memory: LogMemory): TrafficRun[] {
  const runs: TrafficRun[] = [];
  for (const [index, kind] of TRAFFIC_KINDS.entries()) {
    let run: TrafficRun | undefined;
    for (let to = 0; to < memory.place.ranks; to++) {
      const at = memory.trafficIndexOf(index, to);
      const count = memory.traffic[at];
      const bytes = memory.traffic[at + 1];
      if (count === 0) run = undefined;
      else if (run?.count === count && run.bytes === bytes) run.lastTo = to;
      else runs.push((run = { kind, from, firstTo: to, lastTo: to, count, bytes }));
    }
  }
  return runs;
}
