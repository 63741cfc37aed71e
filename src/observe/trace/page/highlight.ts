/** Finds the spans and arrows that belong with a selected span, for the timeline to highlight. */
import { type Arrow, MESSAGE, type Trace, type TraceSpan } from "../model.js";
import { spanAt, spansBetween } from "../search.js";

export interface Highlight {
  /** The spans of each track, in order of time. */
  spans: TraceSpan[][];
  arrows: Arrow[];
}

/**
 * A collective has its spans on every rank and agent, and the runtime's arrows to and from those.
 * Any other span has the arrows that begin or end in it. Each arrow brings the spans at its ends,
 * and the agents' work in carrying it.
 */
export function highlightOf(trace: Trace, endpoint: number, span: TraceSpan): Highlight {
  const { tracks } = trace;
  const { collective } = span;
  const own = new Set(
    collective === ""
      ? [span]
      : tracks.flatMap(({ spans }) => spans.filter((other) => other.collective === collective)),
  );
  const related = new Set(own);
  const arrows: Arrow[] = [];
  for (const arrow of trace.arrows) {
    if (
      collective === "" ? arrow.from !== endpoint && arrow.to !== endpoint : arrow.name === MESSAGE
    )
      continue;
    const ends = [
      spanAt(tracks[arrow.from], arrow.sent),
      spanAt(tracks[arrow.to], arrow.received),
    ].filter((end) => end !== undefined);
    if (!ends.some((end) => own.has(end))) continue;
    // A rank also handles the records of its other collectives while it is in this call.
    if (arrow.name !== MESSAGE && ends.some((end) => end.collective !== "" && !own.has(end)))
      continue;
    arrows.push(arrow);
    const until = Math.max(arrow.received, ...ends.map(({ end }) => end));
    for (const other of [...ends, ...relaysOf(trace, arrow, until)]) related.add(other);
  }
  return { spans: tracks.map(({ spans }) => spans.filter((each) => related.has(each))), arrows };
}

/**
 * Returns the work that the agents of two ranks did on their records, from a message's sending
 * until its calls returned. A record does not name its message, so this goes by time and by peer.
 */
function relaysOf({ tracks, ranks }: Trace, { from, to, sent }: Arrow, until: number): TraceSpan[] {
  if (from >= ranks || to >= ranks || tracks[from].node === tracks[to].node) return [];
  return [from, to]
    .flatMap((rank) => spansBetween(tracks.at(ranks + tracks[rank].node)?.spans ?? [], sent, until))
    .filter(({ peer, collective }) => collective === "" && (peer === from || peer === to));
}
