/** Builds the lines of text that the timeline's tooltip and its details panel show. */
import {
  ANY,
  type Arrow,
  computingTime,
  loadingTime,
  nameOfSite,
  NONE,
  type TraceSpan,
  type Trace,
} from "../model.js";
import { firstWhere, isOpenSpan } from "../search.js";
import { callOf, causesOf, type Waits } from "../waits.js";
import type { Highlight } from "./highlight.js";
import { formatCount, formatInstant, formatSize, formatTime } from "./numbers.js";

/** The word that comes before a span's peer, by its call. The first match counts. */
const PEER_WORDS: [calls: RegExp, word: string][] = [
  [/send/, "to"],
  [/recv/, "from"],
  [/^i?(bcast|reduce|gather|scatter)/, "rooted at"],
];
const MAX_CAUSES = 3;

function timesOf(start: number, end: number): string {
  return `${formatTime(end - start)}, from ${formatInstant(start, Math.max(1, end - start) / 10)}`;
}

function envelopeOf({ tag, bytes }: Pick<Arrow, "tag" | "bytes">, peer?: string): string[] {
  const parts = [peer, tag !== NONE && `tag ${tag}`, bytes !== NONE && formatSize(bytes)];
  const line = parts.filter(Boolean).join(", ");
  return line === "" ? [] : [line];
}

/** A `sendrecv` has a line for each of its two peers. */
function peersOf({ tracks }: Trace, span: TraceSpan): string[] {
  const { peer, source, sourceTag } = span;
  const word = PEER_WORDS.find(([calls]) => calls.test(callOf(span)))?.[1] ?? "with";
  const first = envelopeOf(span, peer === NONE ? undefined : `${word} ${tracks[peer].name}`);
  if (source === NONE) return first;
  const from = `from ${source === ANY ? "any rank" : tracks[source].name}`;
  return [...first, ...envelopeOf({ tag: sourceTag, bytes: NONE }, from)];
}

export function describeSpan(trace: Trace, endpoint: number, span: TraceSpan): string[] {
  const track = trace.tracks[endpoint];
  return [
    `${span.name}${span.detail && ` (${span.detail})`} on ${track.name}`,
    ...(span.location === "" ? [] : [span.location]),
    timesOf(span.start, span.end),
    ...peersOf(trace, span),
    ...(isOpenSpan(track, span) ? ["It never returned."] : []),
  ];
}

/** Says whom a call waited for, and counts the agents' work and the arrows that belong to it. */
export function describeRelations(
  trace: Trace,
  span: TraceSpan,
  waits: Waits,
  { spans, arrows }: Highlight,
): string[] {
  const wait = waits.get(span);
  const causes = causesOf(trace, waits, span).map((rank) => trace.tracks[rank].name);
  if (causes.length > MAX_CAUSES) causes.splice(1, causes.length - 2, "other ranks");
  const work = spans.slice(trace.ranks).flat();
  const time = formatTime(work.reduce((sum, { start, end }) => sum + end - start, 0));
  return [
    wait
      ? `waited ${formatTime(wait.until - span.start)} for ${causes.join(", which waited for ")}`
      : "",
    work.length > 0 ? `agents' work: ${time} in ${formatCount(work.length, "span")}` : "",
    arrows.length > 0 ? formatCount(arrows.length, "arrow") : "",
  ].filter((line) => line !== "");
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
  const [loading, computing] = [loadingTime(track), computingTime(track)].map(formatTime);
  return [
    `${track.name}, on node ${track.node}`,
    `loaded for ${loading}, computed for ${computing}, waited for ${inSpans}`,
  ];
}

/** Describes a track at a time that lies in none of its spans. */
export function describeIdleTime(trace: Trace, endpoint: number, time: number): string[] {
  const { name, spans, gap, start, loaded, end } = trace.tracks[endpoint];
  if (gap !== undefined && time >= gap.start && time <= gap.end)
    return [`${formatCount(gap.events, "event")} of ${name} left out`, timesOf(gap.start, gap.end)];
  if (time < start) return [`${name} had not started`];
  if (time > end) return [`${name} had finished`];
  if (time < loaded && endpoint < trace.ranks) return [`${name} loading`, timesOf(start, loaded)];
  const next = firstWhere(spans, (span) => span.start > time);
  let [from, to] = [
    Math.max(spans[next - 1]?.end ?? start, endpoint < trace.ranks ? loaded : 0),
    spans[next]?.start ?? end,
  ];
  if (gap !== undefined && time < gap.start) to = Math.min(to, gap.start);
  else if (gap !== undefined) from = Math.max(from, gap.end);
  const until = spans.at(next)?.location ? [`until ${nameOfSite(spans[next])}`] : [];
  return [`${name} ${endpoint < trace.ranks ? "computing" : "idle"}`, timesOf(from, to), ...until];
}
