/**
 * Writes a trace in Chrome's Trace Event Format, which Perfetto opens. Each node appears as a
 * process, and each rank and agent as a thread.
 */
import { findLateRanks, type LateRank } from "./late-ranks.js";
import {
  ANY,
  type CallTotal,
  computingTime,
  loadingTime,
  NONE,
  sumTotals,
  type TraceSpan,
  type Trace,
  type Track,
} from "./model.js";

interface TrackIds {
  pid: number;
  tid: number;
}

/** Converts a time to microseconds, which is the format's unit. */
function microseconds(nanoseconds: number): number {
  return nanoseconds / 1000;
}

function ifAny(value: number): number | undefined {
  return value === NONE ? undefined : value;
}

/**
 * Returns the process and thread ids of each track. They start at 1 and never coincide, because
 * Perfetto takes id 0 for the kernel's idle task, and a thread with its process's id for the main
 * thread.
 */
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
    // The format shows a span that never finished as a begin event ("B") with no end event.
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

function argumentsOf(span: TraceSpan, { tracks }: Trace): object {
  const nameOf = (peer: number): string | undefined =>
    peer === NONE ? undefined : tracks[peer].name;
  return {
    location: span.location || undefined,
    detail: span.detail || undefined,
    peer: nameOf(span.peer),
    tag: ifAny(span.tag),
    bytes: ifAny(span.bytes),
    source: span.source === ANY ? "any rank" : nameOf(span.source),
    sourceTag: ifAny(span.sourceTag),
    collective: span.collective || undefined,
  };
}

/**
 * Yields a flow for each arrow. A flow joins two slices, not two times, so each end gets a slice of
 * one nanosecond. A flow bound to the call's own slice would point at the beginning of the call,
 * which is often before the message was sent.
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
  const byName = sumTotals(track.totals, ({ name }) => name);
  return {
    loading: microseconds(loadingTime(track)),
    computing: microseconds(computingTime(track)),
    waiting: microseconds(track.timeInSpans),
    calls: Object.fromEntries(
      byName.map(({ name, count, time }) => [name, { count, time: microseconds(time) }]),
    ),
  };
}

function siteTotals({ name, location, count, time }: CallTotal): object {
  return { name, location: location || undefined, count, time: microseconds(time) };
}

function lateness(late: LateRank): object {
  return { ...late, lost: microseconds(late.lost), longest: microseconds(late.longest) };
}

/** Yields the text of the JSON file, in pieces. */
export function* chromeTrace(trace: Trace): Generator<string> {
  const { program, args, failure, omissions, traffic } = trace;
  let separator = '{"traceEvents":[\n';
  for (const event of allEvents(trace)) {
    yield separator + JSON.stringify(event);
    separator = ",\n";
  }
  const tracks = trace.tracks.slice(0, trace.ranks);
  const ranks = tracks.map(rankTotals);
  const sites = sumTotals(tracks.flatMap(({ totals }) => totals)).map(siteTotals);
  const late = findLateRanks(trace).map(lateness);
  const otherData = { program, args, failure, omissions, ranks, sites, late, traffic };
  yield `\n],\n"displayTimeUnit":"ns",\n"otherData":${JSON.stringify(otherData)}}\n`;
}
