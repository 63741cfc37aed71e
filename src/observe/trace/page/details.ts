/**
 * Builds the text of the timeline's tooltips. Each `describe` function returns a tooltip's lines.
 */
import { type Arrow, computingTime, NONE, type TraceSpan, type Trace } from "../model.js";
import { firstWhere, formatCount, formatInstant, formatSize, formatTime } from "./numbers.js";

function timesOf(start: number, end: number): string {
  return `${formatTime(end - start)}, from ${formatInstant(start, Math.max(1, end - start) / 10)}`;
}

function envelopeOf({ tag, bytes }: TraceSpan | Arrow, peer?: string): string[] {
  const parts = [peer, tag !== NONE && `tag ${tag}`, bytes !== NONE && formatSize(bytes)];
  const line = parts.filter(Boolean).join(", ");
  return line === "" ? [] : [line];
}

export function describeSpan({ tracks }: Trace, endpoint: number, span: TraceSpan): string[] {
  const { name, isOpen, spans } = tracks[endpoint];
  return [
    `${span.name}${span.detail && ` (${span.detail})`} on ${name}`,
    timesOf(span.start, span.end),
    ...envelopeOf(span, span.peer === NONE ? undefined : `with ${tracks[span.peer].name}`),
    ...(isOpen && span === spans.at(-1) ? ["It never returned."] : []),
  ];
}

export function describeArrow({ tracks }: Trace, arrow: Arrow): string[] {
  const { name, from, to, sent, received } = arrow;
  const heading = `${name} from ${tracks[from].name} to ${tracks[to].name}`;
  return [heading, timesOf(sent, received), ...envelopeOf(arrow)];
}

export function describeTrack({ tracks, ranks }: Trace, endpoint: number): string[] {
  const track = tracks[endpoint];
  const inSpans = formatTime(track.timeInSpans);
  if (endpoint >= ranks) return [track.name, `worked for ${inSpans}`];
  const computing = formatTime(computingTime(track));
  return [
    `${track.name}, on node ${track.node}`,
    `computed for ${computing}, waited for ${inSpans}`,
  ];
}

/** Describes a track at a time that lies in none of its spans. */
export function describeIdleTime(trace: Trace, endpoint: number, time: number): string[] {
  const { name, spans, gap, start, end } = trace.tracks[endpoint];
  if (gap !== undefined && time >= gap.start && time <= gap.end)
    return [`${formatCount(gap.events, "event")} of ${name} left out`, timesOf(gap.start, gap.end)];
  if (time < start) return [`${name} had not started`];
  if (time > end) return [`${name} had finished`];
  const next = firstWhere(spans, (span) => span.start > time);
  let [from, to] = [spans[next - 1]?.end ?? start, spans[next]?.start ?? end];
  if (gap !== undefined && time < gap.start) to = Math.min(to, gap.start);
  else if (gap !== undefined) from = Math.max(from, gap.end);
  return [`${name} ${endpoint < trace.ranks ? "computing" : "idle"}`, timesOf(from, to)];
}
