/**
 * Finds the *waits* in a trace. A call waits for another rank from its own start until that rank
 * does its part: it enters the collective, sends the message, or matches the one that it is sent.
 * A call that needs several ranks waits for the last of them.
 */
import { MESSAGE, NONE, type Trace, type TraceSpan, type Track } from "./model.js";
import { firstWhere, isOpenSpan, spanAt } from "./search.js";

export interface Wait {
  /** The rank that the call waited for. */
  cause: number;
  until: number;
}

export type Waits = Map<TraceSpan, Wait>;

type NoteWait = (span: TraceSpan, cause: number, until: number) => void;

/** When a rank entered a collective. */
interface Arrival {
  rank: number;
  time: number;
}

const BLOCKS_ON_MESSAGES = /^(s?send|recv|probe|a?wait)/;
/** A span's `collective` begins with its communicator's context, and the world's is 0. */
const IN_WORLD = "0:";
const FROM_ROOT = /^i?(bcast|scatter)/;

export function findWaits(trace: Trace): Waits {
  const waits: Waits = new Map();
  const note: NoteWait = (span, cause, until) => {
    if (until > (waits.get(span)?.until ?? span.start)) waits.set(span, { cause, until });
  };
  findMessageWaits(trace, note);
  findCollectiveWaits(trace, note);
  return waits;
}

/**
 * Returns the rank that a call waited for, then the one which that rank mostly waited for, and so
 * on.
 */
export function causesOf({ tracks }: Trace, waits: Waits, span: TraceSpan): number[] {
  const causes = new Set<number>();
  let [from, wait] = [span.start, waits.get(span)];
  while (wait !== undefined && !causes.has(wait.cause)) {
    const { cause, until } = wait;
    causes.add(cause);
    const inner = spanAt(tracks[cause], (from + until) / 2);
    wait = inner && waits.get(inner);
    if (inner === undefined || wait === undefined) break;
    const since = Math.max(from, inner.start);
    if (Math.min(until, wait.until) - since < (until - from) / 2) break;
    from = since;
  }
  return [...causes];
}

/** Returns a span's call or, if it waits for a request, the call that made the request. */
export function callOf({ name, detail }: TraceSpan): string {
  return name === "wait" || name === "await" ? detail : name;
}

/** Whether a span needs a message from the rank. One with no peer may need any rank's. */
function receivesFrom(span: TraceSpan, rank: number): boolean {
  const source = span.source === NONE ? span.peer : span.source;
  return /recv|probe|^wait/.test(callOf(span)) && (source < 0 || source === rank);
}

function sendsTo(span: TraceSpan, rank: number): boolean {
  return /send|^wait/.test(callOf(span)) && (span.peer === NONE || span.peer === rank);
}

function findMessageWaits({ arrows, tracks, ranks, duration }: Trace, note: NoteWait): void {
  const blockedAt = (rank: number, time: number): TraceSpan | undefined => {
    const span = spanAt(tracks[rank], time);
    return span && BLOCKS_ON_MESSAGES.test(span.name) ? span : undefined;
  };
  for (const { name, from, to, sent, received } of arrows) {
    if (name !== MESSAGE || from === to) continue;
    const receive = blockedAt(to, sent);
    const isTaken = receive && (received <= receive.end || receive.name === "probe");
    if (isTaken && receivesFrom(receive, from)) note(receive, from, sent);
    const send = blockedAt(from, received);
    if (send && sendsTo(send, to)) note(send, to, received);
  }
  for (const { isOpen, spans } of tracks.slice(0, ranks)) {
    const span = spans.at(-1);
    if (!isOpen || span?.collective !== "" || !BLOCKS_ON_MESSAGES.test(span.name)) continue;
    const peer = span.source === NONE ? span.peer : span.source;
    if (peer >= 0) note(span, peer, duration);
  }
}

/** Returns each collective's arrivals, in order of time. */
function arrivalsIn(tracks: readonly Track[]): Map<string, Arrival[]> {
  const collectives = new Map<string, Arrival[]>();
  tracks.forEach(({ spans }, rank) => {
    for (const { collective, start } of spans) {
      if (collective === "") continue;
      const arrivals = collectives.get(collective) ?? [];
      // A rank's later spans in a collective only wait for its request.
      if (arrivals.at(-1)?.rank !== rank) arrivals.push({ rank, time: start });
      collectives.set(collective, arrivals);
    }
  });
  for (const arrivals of collectives.values()) arrivals.sort((a, b) => a.time - b.time);
  return collectives;
}

function findCollectiveWaits(trace: Trace, note: NoteWait): void {
  const tracks = trace.tracks.slice(0, trace.ranks);
  const collectives = arrivalsIn(tracks);
  const running = [...tracks.keys()].filter(
    (rank) => !tracks[rank].isOpen && tracks[rank].end === trace.duration,
  );
  tracks.forEach((track, rank) => {
    for (const span of track.spans) {
      const arrivals = collectives.get(span.collective);
      if (arrivals === undefined) continue;
      const needsRoot = FROM_ROOT.test(callOf(span)) && span.peer !== NONE && span.peer !== rank;
      const isNeeded = (other: number): boolean => !needsRoot || other === span.peer;
      let last = firstWhere(arrivals, ({ time }) => time > span.end) - 1;
      while (last >= 0 && arrivals[last].time > span.start && !isNeeded(arrivals[last].rank))
        last--;
      if (last >= 0) note(span, arrivals[last].rank, arrivals[last].time);
      // A trace does not list a communicator's ranks, so absent ones are known only in the world.
      if (!isOpenSpan(track, span) || !span.collective.startsWith(IN_WORLD)) continue;
      const absent = running.find(
        (other) => isNeeded(other) && arrivals.every((arrival) => arrival.rank !== other),
      );
      if (absent !== undefined) note(span, absent, trace.duration);
    }
  });
}
