import { type Arrow, MESSAGE, type TraceSpan, type Trace, type Track } from "../model.js";
import { isOpenSpan, spansBetween } from "../search.js";
import { type Colour, colourOfCall, readPalette } from "./colours.js";
import type { Highlight } from "./highlight.js";
import { clamp, formatCount, formatInstant, roundStep } from "./numbers.js";
import { Strip } from "./strip.js";
import { AXIS_HEIGHT, LABELS_WIDTH, type Viewport } from "./viewport.js";

/** With more arrows than this in view, they would hide the tracks, and be slow to draw. */
export const MAX_ARROWS = 1500;
const TICK_SPACING = 110;
const MIN_LABELLED_WIDTH = 28;
const MIN_LABELLED_ROW = 14;
/** An agent's spans are brief, and would be too faint to see without this minimum opacity. */
const MIN_AGENT_OPACITY = 0.6;
/** A span of fewer pixels than this has no edges drawn, as they would hide it. */
const MIN_EDGED_WIDTH = 3;
/** The opacity of the sheet that is laid over whatever is not highlighted. */
const DIMMING = 0.62;
const MIN_ARROW_OPACITY = 0.4;

type Times = Pick<TraceSpan, "start" | "end">;

/** The track, and perhaps one of its spans, that the keyboard or a click has selected. */
export interface Selection {
  endpoint: number;
  span?: TraceSpan;
  highlight?: Highlight;
}

/** Draws one frame of the trace page's timeline: the axis, labels, tracks, arrows and selection. */
export class Painter {
  private readonly palette = readPalette();

  constructor(
    private readonly context: CanvasRenderingContext2D,
    private readonly view: Viewport,
    private readonly trace: Trace,
    private readonly lateRanks: readonly number[],
  ) {}

  paint(arrows: readonly Arrow[], selection: Selection | undefined): void {
    const { context, view } = this;
    const visible = view.endpoints.filter((endpoint) => {
      const top = view.topOf(endpoint);
      return top + view.rowHeight > AXIS_HEIGHT && top < view.height;
    });
    this.paintAxis();
    this.clipFrom(0);
    for (const endpoint of visible) this.paintLabel(endpoint, endpoint === selection?.endpoint);
    this.clipFrom(LABELS_WIDTH);
    for (const endpoint of visible) this.paintTrack(endpoint);
    // Arrows are fainter when there are many, so that they do not hide the tracks.
    this.paintArrows(arrows, clamp(12 / Math.sqrt(arrows.length), MIN_ARROW_OPACITY, 0.9), 1);
    if (selection?.highlight !== undefined) this.paintHighlight(selection.highlight, visible);
    if (selection?.span === undefined) return;
    const [left, width] = this.extentOf(selection.span);
    context.strokeStyle = this.palette.ink;
    context.lineWidth = 2;
    context.strokeRect(left, view.topOf(selection.endpoint) + 1, width, view.rowHeight - 2);
  }

  private clipFrom(left: number): void {
    const { context, view } = this;
    context.beginPath();
    context.rect(left, AXIS_HEIGHT, view.width, view.height);
    context.clip();
  }

  private paintAxis(): void {
    const { context, view } = this;
    const step = roundStep(TICK_SPACING * view.timePerPixel);
    for (let time = Math.ceil(view.start / step) * step; time < view.end; time += step) {
      const x = Math.round(view.xOf(time));
      const label = formatInstant(time, step);
      context.fillStyle = this.palette.rule;
      context.fillRect(x, 4, 1, view.height);
      context.fillStyle = this.palette.quiet;
      if (x + 4 + context.measureText(label).width < view.width) context.fillText(label, x + 4, 11);
    }
  }

  private paintLabel(endpoint: number, isSelected: boolean): void {
    const { context, view, trace } = this;
    const isLate = this.lateRanks.includes(endpoint);
    const hasFailed = trace.failure?.rank === endpoint;
    context.save();
    context.fillStyle = this.palette.waiting;
    if (isSelected) context.fillRect(0, view.topOf(endpoint), LABELS_WIDTH - 2, view.rowHeight);
    context.fillStyle = endpoint < trace.ranks ? this.palette.ink : this.palette.agent;
    if (isLate || hasFailed)
      context.fillStyle = hasFailed ? this.palette.failure : this.palette.late;
    const size = Math.min(12, view.rowHeight - 1);
    context.font = `${isLate || hasFailed ? "bold " : ""}${size}px system-ui, sans-serif`;
    context.textAlign = "right";
    context.fillText(trace.tracks[endpoint].name, LABELS_WIDTH - 8, view.middleOf(endpoint) + 0.5);
    context.restore();
  }

  private paintTrack(endpoint: number): void {
    const track = this.trace.tracks[endpoint];
    const { start, loaded, gap } = track;
    if (endpoint >= this.trace.ranks) this.fill(endpoint, ...this.extentOf(track), "shade");
    else {
      const computing = this.lateRanks.includes(endpoint) ? "late" : "computing";
      this.fill(endpoint, ...this.extentOf({ start, end: loaded }), "loading");
      this.fill(endpoint, ...this.extentOf({ start: loaded, end: track.end }), computing);
    }
    this.paintSpans(endpoint, track.spans, endpoint < this.trace.ranks ? 0 : MIN_AGENT_OPACITY);
    if (gap === undefined) return;
    this.fill(endpoint, ...this.extentOf(gap), "gap");
    this.label(endpoint, gap, [`${formatCount(gap.events, "event")} left out`], "quiet");
  }

  private paintSpans(endpoint: number, spans: readonly TraceSpan[], leastOpacity: number): void {
    const { context, view, trace } = this;
    const isAgent = endpoint >= trace.ranks;
    const strip = new Strip(view.width);
    const edged: TraceSpan[] = [];
    for (const span of spansBetween(spans, view.start, view.end)) {
      const [left, right] = [view.xOf(span.start), view.xOf(span.end)];
      strip.add(left, right, colourOf(span, trace.tracks[endpoint], isAgent));
      if (right - left >= MIN_EDGED_WIDTH) edged.push(span);
    }
    strip.paint(leastOpacity, (left, width, colour, opacity) => {
      context.globalAlpha = opacity;
      this.fill(endpoint, left, width, colour);
    });
    context.globalAlpha = 1;
    for (const span of edged) {
      const [left, width] = this.extentOf(span);
      for (const x of [left, left + width])
        this.fill(endpoint, Math.floor(x), 1, isAgent ? "paper" : "edge");
      if (width < MIN_LABELLED_WIDTH) continue;
      this.label(
        endpoint,
        span,
        [`${span.name} ${span.detail}`, span.name],
        isAgent ? "paper" : "ink",
      );
    }
  }

  /** Dims the whole picture, and draws the highlighted spans and arrows over it again. */
  private paintHighlight({ spans, arrows }: Highlight, visible: readonly number[]): void {
    const { context, view } = this;
    context.globalAlpha = DIMMING;
    context.fillStyle = this.palette.paper;
    context.fillRect(0, 0, view.width, view.height);
    for (const endpoint of visible) this.paintSpans(endpoint, spans[endpoint], 1);
    this.paintArrows(view.arrowsAmong(arrows).slice(0, MAX_ARROWS), 1, 1.5);
  }

  /** Labels an interval of a track with the first of `texts` that fits in it. */
  private label(endpoint: number, times: Times, texts: string[], colour: Colour): void {
    const { context, view } = this;
    if (view.rowHeight < MIN_LABELLED_ROW) return;
    const [left, width] = this.extentOf(times);
    const fitting = texts.find((text) => context.measureText(text).width < width - 10);
    context.fillStyle = this.palette[colour];
    context.fillText(
      fitting ?? "",
      Math.max(left, LABELS_WIDTH) + 5,
      view.middleOf(endpoint) + 0.5,
    );
  }

  private paintArrows(arrows: readonly Arrow[], opacity: number, lineWidth: number): void {
    const { context, view } = this;
    context.globalAlpha = opacity;
    context.lineWidth = lineWidth;
    for (const { name, from, to, sent, received } of arrows) {
      context.strokeStyle = context.fillStyle =
        this.palette[name === MESSAGE ? "ink" : "agent-arrow"];
      const [x, y] = [view.xOf(received), view.middleOf(to)];
      const [tailX, tailY] = [view.xOf(sent), view.middleOf(from)];
      const angle = Math.atan2(y - tailY, x - tailX);
      context.beginPath();
      context.moveTo(tailX, tailY);
      context.lineTo(x, y);
      context.stroke();
      context.beginPath();
      context.moveTo(x, y);
      for (const barb of [angle - 0.4, angle + 0.4])
        context.lineTo(x - 6 * Math.cos(barb), y - 6 * Math.sin(barb));
      context.fill();
    }
    context.globalAlpha = 1;
  }

  /** Returns an interval's pixels, clipped to the canvas, as far-off coordinates lose precision. */
  private extentOf({ start, end }: Times): [left: number, width: number] {
    const { view } = this;
    const left = Math.max(view.xOf(start), LABELS_WIDTH - 2);
    return [left, Math.max(0, Math.min(view.xOf(end), view.width + 2) - left)];
  }

  private fill(endpoint: number, left: number, width: number, colour: Colour): void {
    const { context, view } = this;
    const margin = view.rowHeight < MIN_LABELLED_ROW ? 1 : 3;
    context.fillStyle = this.palette[colour];
    context.fillRect(left, view.topOf(endpoint) + (margin >>> 1), width, view.rowHeight - margin);
  }
}

function colourOf(span: TraceSpan, track: Track, isAgent: boolean): Colour {
  if (isOpenSpan(track, span)) return "open";
  return isAgent ? "agent" : colourOfCall(span.name);
}
