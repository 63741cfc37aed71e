import type { Arrow, TraceSpan, Trace } from "../model.js";
import { describeArrow, describeIdleTime, describeSpan, describeTrack } from "./details.js";
import { byId, resetCanvas, hideTooltip, onKeys, pointIn, showTooltip } from "./dom.js";
import { clamp, firstWhere, formatCount, formatInstant } from "./numbers.js";
import { Painter, type Selection } from "./painter.js";
import { LABELS_WIDTH, Viewport } from "./viewport.js";

/** With more arrows than this in view, none is drawn: they would hide the tracks, and be slow. */
const MAX_ARROWS = 1500;
/** The pointer hits a thin span or an arrowhead if it is within this many pixels of it. */
const HIT_DISTANCE = 3;
const KEY_ZOOM = 2;
const WHEEL_PIXELS_PER_DOUBLING = 250;
/** The pixels for each step of a wheel that reports lines and not pixels. */
const WHEEL_LINE = 30;

/**
 * The trace page's timeline, which has a track for each rank and agent. This class holds its state
 * and handles the pointer and the keyboard, and `Painter` draws it.
 */
export class Timeline {
  private readonly canvas = byId<HTMLCanvasElement>("timeline");
  private readonly wantsArrows = byId<HTMLInputElement>("arrows");
  private readonly view: Viewport;
  private arrows: Arrow[] = [];
  private selection: Selection | undefined;
  /** The pointer's last position during a drag, or undefined if no drag is under way. */
  private dragged: [x: number, y: number] | undefined;
  /** True while a repaint is waiting for the next animation frame. */
  private isStale = false;

  constructor(
    private readonly trace: Trace,
    private readonly lateRanks: readonly number[],
  ) {
    this.view = new Viewport(trace);
    this.canvas.style.height = `${this.view.height}px`;
    this.view.reveal(trace.failure?.rank ?? lateRanks[0] ?? 0);
    this.listenToPointer();
    this.listenToKeys();
    this.refresh();
    this.paint();
    new ResizeObserver(() => this.paint()).observe(this.canvas);
  }

  private listenToPointer(): void {
    const { canvas, view } = this;
    canvas.addEventListener("wheel", (event) => this.turnWheel(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      const [x, y] = (this.dragged = pointIn(canvas, event));
      const endpoint = view.endpointAt(y);
      if (endpoint !== undefined) this.selection = { endpoint, span: this.spanAt(endpoint, x) };
      this.refresh();
    });
    // This listener is on the window, so that a drag continues outside the canvas.
    addEventListener("pointermove", (event) => {
      const [x, y] = pointIn(canvas, event);
      if (this.dragged === undefined) return event.target === canvas && this.hover(x, y);
      view.move(this.dragged[0] - x, this.dragged[1] - y);
      this.dragged = [x, y];
      return this.refresh();
    });
    for (const type of ["pointerup", "pointercancel"])
      addEventListener(type, () => (this.dragged = undefined));
    for (const type of ["pointerleave", "blur"]) canvas.addEventListener(type, hideTooltip);
    canvas.addEventListener("dblclick", () => this.zoomToSelection());
    this.wantsArrows.addEventListener("change", () => this.refresh());
    byId("zoom-in").addEventListener("click", () => this.zoom(KEY_ZOOM));
    byId("zoom-out").addEventListener("click", () => this.zoom(1 / KEY_ZOOM));
    byId("zoom-all").addEventListener("click", () => this.zoom(0));
  }

  private listenToKeys(): void {
    onKeys(this.canvas, {
      "+": () => this.zoom(KEY_ZOOM),
      "=": () => this.zoom(KEY_ZOOM),
      "-": () => this.zoom(1 / KEY_ZOOM),
      "0": () => this.zoom(0),
      ArrowLeft: () => this.pan(-1),
      ArrowRight: () => this.pan(1),
      ArrowUp: () => this.selectTrack(-1),
      ArrowDown: () => this.selectTrack(1),
      p: () => this.selectSpan(-1),
      n: () => this.selectSpan(1),
      Enter: () => this.zoomToSelection(),
      Escape: () => {
        this.selection = undefined;
        this.refresh();
      },
    });
  }

  private turnWheel(event: WheelEvent): void {
    const { view } = this;
    const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : WHEEL_LINE;
    const [right, down] = [unit * event.deltaX, unit * event.deltaY];
    const [x] = pointIn(this.canvas, event);
    // Over the labels, the wheel scrolls the tracks, or the page once the tracks reach their end.
    if (x < LABELS_WIDTH) {
      const before = view.topOf(0);
      view.move(0, down);
      if (view.topOf(0) === before) return;
    } else if (Math.abs(right) > Math.abs(down)) view.move(right, 0);
    else view.zoom(2 ** (-down / WHEEL_PIXELS_PER_DOUBLING), view.timeAt(x));
    event.preventDefault();
    this.refresh();
  }

  private zoom(factor: number): void {
    const { view } = this;
    const time = this.selection?.span?.start ?? NaN;
    view.zoom(factor, time >= view.start && time <= view.end ? time : undefined);
    this.refresh();
  }

  private pan(direction: 1 | -1): void {
    this.view.move((direction * this.view.width) / 5, 0);
    this.refresh();
  }

  private zoomToSelection(): void {
    const span = this.selection?.span;
    if (span === undefined) return;
    const length = span.end - span.start;
    this.view.show(span.start - length / 4, 1.5 * length);
    this.refresh();
  }

  private selectTrack(step: 1 | -1): void {
    const { selection, view } = this;
    this.select({
      endpoint: selection ? view.below(selection.endpoint, step) : 0,
      span: undefined,
    });
  }

  private selectSpan(step: 1 | -1): void {
    const { view } = this;
    const { endpoint = 0, span: old } = this.selection ?? {};
    const { spans } = this.trace.tracks[endpoint];
    let index = step === 1 ? firstWhere(spans, ({ end }) => end >= view.start) : -1;
    if (step === -1) index += firstWhere(spans, ({ start }) => start > view.end);
    if (old !== undefined) index = spans.indexOf(old) + step;
    const span = spans.at(clamp(index, 0, spans.length - 1));
    if (span !== undefined && (span.end < view.start || span.start > view.end))
      view.show(span.start - view.length / 2, view.length);
    this.select({ endpoint, span });
  }

  private select({ endpoint, span }: Selection): void {
    const { trace, view } = this;
    this.selection = { endpoint, span };
    view.reveal(endpoint);
    this.refresh();
    const x = clamp(view.xOf(span?.start ?? 0), LABELS_WIDTH, view.width);
    const lines = span ? describeSpan(trace, endpoint, span) : describeTrack(trace, endpoint);
    showTooltip(this.canvas, x, view.middleOf(endpoint), lines);
  }

  private hover(x: number, y: number): void {
    const endpoint = this.view.endpointAt(y);
    if (endpoint === undefined) hideTooltip();
    else showTooltip(this.canvas, x, y, this.describePoint(endpoint, x, y));
  }

  private describePoint(endpoint: number, x: number, y: number): string[] {
    const { trace, view } = this;
    if (x < LABELS_WIDTH) return describeTrack(trace, endpoint);
    const arrow = this.arrows.find(
      ({ to, received }) =>
        Math.hypot(view.xOf(received) - x, view.middleOf(to) - y) <= HIT_DISTANCE + 1,
    );
    if (arrow !== undefined) return describeArrow(trace, arrow);
    const span = this.spanAt(endpoint, x);
    return span
      ? describeSpan(trace, endpoint, span)
      : describeIdleTime(trace, endpoint, view.timeAt(x));
  }

  /** Returns the span under the pointer or, if there is none, one within `HIT_DISTANCE` of it. */
  private spanAt(endpoint: number, x: number): TraceSpan | undefined {
    const { spans } = this.trace.tracks[endpoint];
    const time = this.view.timeAt(x);
    const tolerance = HIT_DISTANCE * this.view.timePerPixel;
    const next = firstWhere(spans, ({ end }) => end >= time);
    return [spans[next], spans[next - 1]].find(
      (span: TraceSpan | undefined) =>
        span && span.start <= time + tolerance && span.end >= time - tolerance,
    );
  }

  /** Updates the text around the timeline at once, and repaints the canvas in the next frame. */
  private refresh(): void {
    const { start, end, length } = this.view;
    const visible = this.wantsArrows.checked
      ? this.trace.arrows.filter(({ sent, received }) => sent <= end && received >= start)
      : [];
    const isCrowded = visible.length > MAX_ARROWS;
    this.arrows = isCrowded ? [] : visible;
    const count = formatCount(visible.length, "arrow");
    byId("arrow-note").textContent = isCrowded ? `Zoom in to see the ${count}.` : "";
    const [from, to] = [start, end].map((time) => formatInstant(time, length / 100));
    byId("range").textContent = `${from} to ${to}`;
    hideTooltip();
    if (!this.isStale) requestAnimationFrame(() => this.isStale && this.paint());
    this.isStale = true;
  }

  private paint(): void {
    const { canvas, view, trace, lateRanks } = this;
    this.isStale = false;
    view.width = canvas.clientWidth;
    new Painter(resetCanvas(canvas), view, trace, lateRanks).paint(this.arrows, this.selection);
  }
}
