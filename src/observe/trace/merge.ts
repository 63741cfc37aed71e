/**
 * Merges the nodes' traces into the job's trace, for the launcher to write. It puts all times on
 * one clock, and joins the two ends of each message into an arrow.
 */
import { EventKind, Field } from "./layout.js";
import {
  type Arrow,
  type CallSite,
  type Gap,
  type JobFacts,
  NONE,
  type TraceSpan,
  type Trace,
  type Track,
} from "./model.js";
import { type NodeTrace, siteOf, type ThreadTrace } from "./node-trace.js";

/** A thread's trace, with the nanoseconds to add to its times to put them on the job's clock. */
interface AlignedThread extends ThreadTrace {
  node: number;
  clockOffset: number;
  /** The call site that each of `names` stands for, if it is the name of a span. */
  sites: CallSite[];
}

export function mergeTraces(facts: JobFacts, nodes: readonly NodeTrace[]): Trace {
  const earliest = nodes.map(({ epoch }) => epoch).reduce((a, b) => (a < b ? a : b));
  const clockOffsetOf = ({ epoch }: NodeTrace): number => Number(epoch - earliest);
  const threads = nodes
    .flatMap((trace) =>
      trace.threads.map((thread) => ({
        ...thread,
        node: trace.node,
        clockOffset: clockOffsetOf(trace),
        sites: thread.names.map(siteOf),
      })),
    )
    .sort((a, b) => a.endpoint - b.endpoint);
  // The threads of a failed job run until they are terminated, so its trace lasts until the nodes
  // stopped. The trace of a successful job ends with the last time that a thread logged.
  const stops = facts.failure ? nodes.map((trace) => trace.stopped + clockOffsetOf(trace)) : [];
  const duration = Math.max(1, ...stops, ...threads.map(latestTimeOf));
  const { arrows, backward } = joinMessages(threads);
  return {
    ...facts,
    duration,
    tracks: threads.map((thread) => trackOf(thread, facts.ranks, duration)),
    arrows,
    traffic: threads.flatMap((thread) => thread.traffic),
    omissions: omissionsOf(threads, backward),
  };
}

function* eventsOf({ events }: ThreadTrace): Generator<Float64Array, undefined> {
  for (let at = 0; at < events.length; at += Field.Length)
    yield events.subarray(at, at + Field.Length);
}

function kindOf(event: Float64Array): EventKind {
  return event[Field.Kind];
}

function endOf(event: Float64Array): number {
  return kindOf(event) === EventKind.Span ? event[Field.End] : event[Field.Start] + 1;
}

function latestTimeOf({ events, open, started, finished, clockOffset }: AlignedThread): number {
  const last = events.length === 0 ? 0 : endOf(events.subarray(-Field.Length));
  return clockOffset + Math.max(started, finished, last, open?.[Field.Start] ?? 0);
}

function spanOf(event: Float64Array, { names, sites, clockOffset }: AlignedThread): TraceSpan {
  const { name, location } = sites[event[Field.Name]];
  const context = event[Field.Context];
  return {
    name,
    location,
    collective: context === NONE ? "" : `${context}:${event[Field.Sequence]}`,
    detail: names[event[Field.Detail]],
    start: event[Field.Start] + clockOffset,
    end: event[Field.End] + clockOffset,
    peer: event[Field.Peer],
    tag: event[Field.Tag],
    bytes: event[Field.Bytes],
    source: event[Field.Source],
    sourceTag: event[Field.SourceTag],
  };
}

function trackOf(thread: AlignedThread, ranks: number, duration: number): Track {
  const { endpoint, node, clockOffset, started, loaded, finished, open } = thread;
  const end = finished === 0 ? duration : finished + clockOffset;
  const spans: TraceSpan[] = [];
  for (const event of eventsOf(thread)) {
    if (kindOf(event) === EventKind.Span) spans.push(spanOf(event, thread));
  }
  const totals = thread.totals.map((total) => ({ ...total }));
  if (open !== undefined) {
    const span = { ...spanOf(open, thread), end: duration };
    spans.push(span);
    const { name, location } = span;
    let total = totals.find((site) => site.name === name && site.location === location);
    if (total === undefined) totals.push((total = { name, location, count: 0, time: 0 }));
    total.count++;
    total.time += span.end - span.start;
  }
  return {
    name: endpoint < ranks ? `rank ${endpoint}` : `agent ${node}`,
    node,
    start: started === 0 ? duration : started + clockOffset,
    loaded: loaded === 0 ? end : loaded + clockOffset,
    end,
    spans,
    isOpen: open !== undefined,
    gap: gapOf(thread, spans, end),
    timeInSpans: totals.reduce((sum, { time }) => sum + time, 0),
    totals,
  };
}

/**
 * Returns the interval in which a thread's events were dropped, if any were. The interval fills the
 * space between two spans that were kept, or else lies wholly inside one span.
 */
function gapOf(thread: AlignedThread, spans: readonly TraceSpan[], end: number): Gap | undefined {
  const { events, dropped, droppedAfter, started, clockOffset } = thread;
  if (dropped === 0) return undefined;
  const lastBefore = clockOffset + endOf(events.subarray((droppedAfter - 1) * Field.Length));
  const firstAfter = clockOffset + endOf(events.subarray(droppedAfter * Field.Length));
  const before = spans.findLast((span) => span.end <= lastBefore);
  const after = spans.find((span) => span.end > lastBefore);
  if (after !== undefined && after.start < lastBefore)
    return { start: lastBefore, end: firstAfter, events: dropped };
  return { start: before?.end ?? started + clockOffset, end: after?.start ?? end, events: dropped };
}

function keyOf(event: Float64Array, name: string, from: number, to: number): string {
  return `${name} ${from} ${to} ${event[Field.Context]} ${event[Field.Tag]} ${event[Field.End]}`;
}

/**
 * Pairs each receipt with its send. `backward` counts the pairs that were left out because the
 * clocks of different nodes put the receipt first.
 */
function joinMessages(threads: readonly AlignedThread[]): { arrows: Arrow[]; backward: number } {
  const departures = new Map<string, number>();
  for (const thread of threads) {
    for (const event of eventsOf(thread)) {
      if (kindOf(event) !== EventKind.Sent) continue;
      const key = keyOf(event, thread.names[event[Field.Name]], thread.endpoint, event[Field.Peer]);
      departures.set(key, event[Field.Start] + thread.clockOffset);
    }
  }
  const arrows: Arrow[] = [];
  let backward = 0;
  for (const thread of threads) {
    for (const event of eventsOf(thread)) {
      if (kindOf(event) !== EventKind.Received) continue;
      const name = thread.names[event[Field.Name]];
      const [from, to] = [event[Field.Peer], thread.endpoint];
      const sent = departures.get(keyOf(event, name, from, to));
      if (sent === undefined) continue;
      const received = event[Field.Start] + thread.clockOffset;
      const [tag, bytes] = [event[Field.Tag], event[Field.Bytes]];
      if (received < sent) backward++;
      else arrows.push({ name, from, to, sent, received, tag, bytes });
    }
  }
  return { arrows: arrows.sort((a, b) => a.sent - b.sent), backward };
}

function omissionsOf(threads: readonly AlignedThread[], backward: number): string[] {
  const sum = (field: "dropped" | "unnumbered" | "unnamed"): number =>
    threads.reduce((total, thread) => total + thread[field], 0);
  const full = threads.filter(({ dropped }) => dropped > 0).length;
  const omissions: [count: number, sentence: string][] = [
    [
      sum("dropped"),
      `# events were left out of the middle of ${full} of the ${threads.length} tracks, with ` +
        "their arrows. The totals and the traffic matrix still count everything.",
    ],
    [sum("unnumbered"), "Sends and receives with no arrow, as there were too many tags: #."],
    [sum("unnamed"), "Details and lines left out, as there were too many names: #."],
    [backward, "Arrows left out, as the nodes' clocks make them point back in time: #."],
  ];
  return omissions
    .filter(([count]) => count > 0)
    .map(([count, sentence]) => sentence.replace("#", count.toLocaleString("en")));
}
