/** Finds what lies at a point of the timeline's canvas. */
import type { Arrow, Trace, TraceSpan } from "../model.js";
import { spanAt, spansBetween } from "../search.js";
import { describeArrow, describeIdleTime, describeSpan, describeTrack } from "./details.js";
import { LABELS_WIDTH, type Viewport } from "./viewport.js";

/** A mouse, or a finger, hits a thin span if it is within this many pixels of it. */
export const MOUSE_REACH = 3;
export const FINGER_REACH = 10;
const ARROWHEAD_RADIUS = 4;

export interface Hit {
  endpoint: number;
  span?: TraceSpan;
  lines: string[];
}

/** Returns the span or label at a point, or else describes the track at that time. */
export function hitTrack(
  trace: Trace,
  view: Viewport,
  x: number,
  y: number,
  reach: number,
): Hit | undefined {
  const endpoint = view.endpointAt(y);
  if (endpoint === undefined) return undefined;
  if (x < LABELS_WIDTH) return { endpoint, lines: describeTrack(trace, endpoint) };
  const track = trace.tracks[endpoint];
  const time = view.timeAt(x);
  const near = spansBetween(track.spans, view.timeAt(x - reach), view.timeAt(x + reach));
  const distanceOf = ({ start, end }: TraceSpan): number => Math.max(start - time, time - end);
  const span = spanAt(track, time) ?? near.sort((a, b) => distanceOf(a) - distanceOf(b)).at(0);
  const lines = span
    ? describeSpan(trace, endpoint, span)
    : describeIdleTime(trace, endpoint, time);
  return { endpoint, span, lines };
}

/** Describes the arrow whose head is at a point, if there is one. */
export function hitArrowhead(
  trace: Trace,
  view: Viewport,
  x: number,
  y: number,
  arrows: readonly Arrow[],
): string[] {
  const arrow = arrows.find(
    ({ to, received }) =>
      Math.hypot(view.xOf(received) - x, view.middleOf(to) - y) <= ARROWHEAD_RADIUS,
  );
  return arrow === undefined ? [] : describeArrow(trace, arrow);
}
