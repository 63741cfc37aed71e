import { type Arrow, MESSAGE, type TraceSpan, type Trace, type Track } from "../model.js";
import { colourOfCall, COLOURS } from "./colours.js";
import { firstWhere, formatCount, formatInstant, roundStep } from "./numbers.js";
import { Strip } from "./strip.js";
import { AXIS_HEIGHT, LABELS_WIDTH, type Viewport } from "./viewport.js";

const TICK_SPACING = 110;
const MIN_LABELLED_WIDTH = 28;
const MIN_LABELLED_ROW = 14;
/** An agent's spans are brief, and would be too faint to see without this minimum opacity. */
const MIN_AGENT_OPACITY = 0.6;

type Times = Pick<TraceSpan, "start" | "end">;

/** The track, and perhaps one of its spans, that the keyboard or a click has selected. */
export interface Selection {
  endpoint: number;
  span: TraceSpan | undefined;
}

/** Draws one frame of the trace page's timeline: the axis, labels, tracks, arrows and selection. */
export class Painter {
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
    this.paintArrows(arrows);
    if (selection?.span === undefined) return;
    const [left, width] = this.extentOf(selection.span);
    context.strokeStyle = COLOURS.ink;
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
      context.fillStyle = COLOURS.rule;
      context.fillRect(x, 4, 1, view.height);
      context.fillStyle = COLOURS.quiet;
      if (x + 4 + context.measureText(label).width < view.width) context.fillText(label, x + 4, 11);
    }
  }

  private paintLabel(endpoint: number, isSelected: boolean): void {
    const { context, view, trace } = this;
    const isLate = this.lateRanks.includes(endpoint);
    const hasFailed = trace.failure?.rank === endpoint;
    context.save();
    context.fillStyle = COLOURS.waiting;
    if (isSelected) context.fillRect(0, view.topOf(endpoint), LABELS_WIDTH - 2, view.rowHeight);
    context.fillStyle = endpoint < trace.ranks ? COLOURS.ink : COLOURS.agent;
    if (isLate || hasFailed) context.fillStyle = hasFailed ? COLOURS.failure : COLOURS.late;
    const size = Math.min(12, view.rowHeight - 1);
    context.font = `${isLate || hasFailed ? "bold " : ""}${size}px system-ui, sans-serif`;
    context.textAlign = "right";
    context.fillText(trace.tracks[endpoint].name, LABELS_WIDTH - 8, view.middleOf(endpoint) + 0.5);
    context.restore();
  }

  private paintTrack(endpoint: number): void {
    const { view, trace } = this;
    const track = trace.tracks[endpoint];
    const { spans, gap } = track;
    const isAgent = endpoint >= trace.ranks;
    const computing = this.lateRanks.includes(endpoint) ? COLOURS.late : COLOURS.computing;
    this.fill(endpoint, ...this.extentOf(track), isAgent ? COLOURS.shade : computing);

    const strip = new Strip(view.width);
    const labelled: TraceSpan[] = [];
    for (let i = firstWhere(spans, ({ end }) => end >= view.start); i < spans.length; i++) {
      const span = spans[i];
      if (span.start > view.end) break;
      const [left, right] = [view.xOf(span.start), view.xOf(span.end)];
      strip.add(left, right, colourOf(span, track, isAgent));
      if (right - left >= MIN_LABELLED_WIDTH) labelled.push(span);
    }
    if (gap !== undefined) strip.add(view.xOf(gap.start), view.xOf(gap.end), COLOURS.gap);
    strip.paint(isAgent ? MIN_AGENT_OPACITY : 0, (left, width, colour, opacity) => {
      this.context.globalAlpha = opacity;
      this.fill(endpoint, left, width, colour);
    });
    this.context.globalAlpha = 1;
    for (const span of labelled) {
      const texts = [`${span.name} ${span.detail}`, span.name];
      this.label(endpoint, span, texts, isAgent ? COLOURS.paper : COLOURS.ink);
    }
    if (gap === undefined) return;
    this.label(endpoint, gap, [`${formatCount(gap.events, "event")} left out`], COLOURS.quiet);
  }

  /** Labels an interval of a track with the first of `texts` that fits in it. */
  private label(endpoint: number, times: Times, texts: string[], colour: string): void {
    const { context, view } = this;
    if (view.rowHeight < MIN_LABELLED_ROW) return;
    const [left, width] = this.extentOf(times);
    const fitting = texts.find((text) => context.measureText(text).width < width - 10);
    context.fillStyle = colour;
    context.fillText(
      fitting ?? "",
      Math.max(left, LABELS_WIDTH) + 5,
      view.middleOf(endpoint) + 0.5,
    );
  }

  private paintArrows(arrows: readonly Arrow[]): void {
    const { context, view } = this;
    // Arrows are fainter when there are many, so that they do not hide the tracks.
    const opacity = Math.min(0.8, 8 / Math.sqrt(arrows.length));
    for (const { name, from, to, sent, received } of arrows) {
      context.strokeStyle = context.fillStyle = name === MESSAGE ? COLOURS.ink : COLOURS.agent;
      context.globalAlpha = name === MESSAGE ? opacity : opacity / 3;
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

  private fill(endpoint: number, left: number, width: number, colour: string): void {
    const { context, view } = this;
    const margin = view.rowHeight < MIN_LABELLED_ROW ? 1 : 3;
    context.fillStyle = colour;
    context.fillRect(left, view.topOf(endpoint) + (margin >>> 1), width, view.rowHeight - margin);
  }
}

function colourOf(span: TraceSpan, { isOpen, spans }: Track, isAgent: boolean): string {
  if (isOpen && span === spans.at(-1)) return COLOURS.open;
  return isAgent ? COLOURS.agent : colourOfCall(span.name);
}
