/** A trace in Chrome's Trace Event Format, which Perfetto opens: a process for each node. */
import { computingTime, NONE, type TraceSpan, type Trace, type Track } from "./model.js";

interface TrackIds {
  pid: number;
  tid: number;
}

/** The format counts in microseconds. */
function microseconds(nanoseconds: number): number {
  return nanoseconds / 1000;
}

function ifAny(value: number): number | undefined {
  return value === NONE ? undefined : value;
}

/** 0 is the kernel's idle task to Perfetto, and a thread with its process's number is the main one. */
function trackIdsOf({ tracks, ranks }: Trace): TrackIds[] {
  const nodes = tracks.length - ranks;
  return tracks.map(({ node }, endpoint) => ({ pid: 1 + node, tid: 1 + nodes + endpoint }));
}

function* trackEvents(trace: Trace, endpoint: number, ids: TrackIds): Generator<object> {
  const { name, node, spans, isOpen, gap } = trace.tracks[endpoint];
  const isAgent = endpoint >= trace.ranks;
  yield { ph: "M", name: "thread_name", ...ids, args: { name } };
  yield { ph: "M", name: "thread_sort_index", ...ids, args: { sort_index: endpoint } };
  if (isAgent) yield { ph: "M", name: "process_name", ...ids, args: { name: `node ${node}` } };
  for (const span of spans) {
    // A beginning with no end is how the format says that something never finished.
    const extent =
      isOpen && span === spans.at(-1)
        ? { ph: "B" }
        : { ph: "X", dur: microseconds(span.end - span.start) };
    const cat = isAgent ? "agent" : "call";
    const ts = microseconds(span.start);
    yield { name: span.name, cat, ts, ...extent, ...ids, args: argumentsOf(span, trace) };
  }
  if (gap === undefined) return;
  const [ts, dur] = [gap.start, gap.end - gap.start].map(microseconds);
  yield { name: `${gap.events} events left out`, cat: "gap", ph: "X", ts, dur, ...ids };
}

function argumentsOf({ detail, peer, tag, bytes }: TraceSpan, { tracks }: Trace): object {
  return {
    detail: detail || undefined,
    peer: peer === NONE ? undefined : tracks[peer].name,
    tag: ifAny(tag),
    bytes: ifAny(bytes),
  };
}

/**
 * A flow joins two slices, not two times. So each end gets a slice of a nanosecond: an arrow to the
 * call itself would point at its beginning, often before the message was sent.
 */
function* arrowEvents({ arrows, tracks }: Trace, trackIds: TrackIds[]): Generator<object> {
  const slice = { cat: "message", ph: "X", dur: microseconds(1) };
  for (const [index, { name, from, to, sent, received, tag, bytes }] of arrows.entries()) {
    const flow = { name, cat: "message", id: index + 1 };
    const args = { tag: ifAny(tag), bytes: ifAny(bytes) };
    const tail = { ts: microseconds(sent), ...trackIds[from] };
    const head = { ts: microseconds(received), ...trackIds[to] };
    yield { name: `${name} to ${tracks[to].name}`, ...slice, ...tail, args };
    yield { ...flow, ph: "s", ...tail };
    yield { name: `${name} from ${tracks[from].name}`, ...slice, ...head };
    yield { ...flow, ph: "f", bp: "e", ...head };
  }
}

function* allEvents(trace: Trace): Generator<object> {
  const trackIds = trackIdsOf(trace);
  for (const [endpoint, ids] of trackIds.entries()) yield* trackEvents(trace, endpoint, ids);
  yield* arrowEvents(trace, trackIds);
  const { failure, duration } = trace;
  if (failure === undefined) return;
  const { code: name, message } = failure;
  const ts = microseconds(duration);
  yield { name, cat: "failure", ph: "i", s: "g", ts, ...trackIds[0], args: { message } };
}

function rankTotals(track: Track): object {
  return {
    computing: microseconds(computingTime(track)),
    waiting: microseconds(track.timeInSpans),
    calls: Object.fromEntries(
      track.totals.map(({ name, count, time }) => [name, { count, time: microseconds(time) }]),
    ),
  };
}

/** The file's text, in pieces. */
export function* chromeTrace(trace: Trace): Generator<string> {
  const { program, args, failure, omissions, traffic } = trace;
  let separator = '{"traceEvents":[\n';
  for (const event of allEvents(trace)) {
    yield separator + JSON.stringify(event);
    separator = ",\n";
  }
  const ranks = trace.tracks.slice(0, trace.ranks).map(rankTotals);
  const otherData = { program, args, failure, omissions, ranks, traffic };
  yield `\n],\n"displayTimeUnit":"ns",\n"otherData":${JSON.stringify(otherData)}}\n`;
}
