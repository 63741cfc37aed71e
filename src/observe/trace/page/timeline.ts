import { type Arrow, type CallSite, nameOfSite, type TraceSpan, type Trace } from "../model.js";
import { firstWhere } from "../search.js";
import type { Waits } from "../waits.js";
import { describeRelations, describeSpan, describeTrack } from "./details.js";
import { byId, hideTooltip, keepPainted, onKeys, resetCanvas, showTooltip } from "./dom.js";
import { Gestures } from "./gestures.js";
import { highlightOf } from "./highlight.js";
import { FINGER_REACH, hitArrowhead, hitTrack, MOUSE_REACH } from "./hit-test.js";
import { clamp, formatCount, formatInstant } from "./numbers.js";
import { MAX_ARROWS, Painter, type Selection } from "./painter.js";
import { Panel } from "./panel.js";
import { AXIS_HEIGHT, Viewport } from "./viewport.js";

const KEY_ZOOM = 2;

/** The calls of one call site, in order of time, and the index of the one that is selected. */
interface SiteCalls {
  calls: { endpoint: number; span: TraceSpan }[];
  /** The same calls, by track. */
  spans: TraceSpan[][];
  index: number;
}

/**
 * The trace page's timeline, which has a track for each rank and agent. This class holds its view
 * and its selection, and `Painter` draws them.
 */
export class Timeline {
  private readonly canvas = byId<HTMLCanvasElement>("timeline");
  private readonly scroller = byId("scroller");
  private readonly wantsArrows = byId<HTMLInputElement>("arrows");
  private readonly panel = new Panel();
  private readonly view: Viewport;
  private arrows: Arrow[] = [];
  private selection: Selection | undefined;
  /** While this is set, "next" and "previous" stay among the calls of one site. */
  private site: SiteCalls | undefined;
  /** True while a repaint is waiting for the next animation frame. */
  private isStale = false;

  constructor(
    private readonly trace: Trace,
    private readonly waits: Waits,
    private readonly lateRanks: readonly number[],
  ) {
    const view = (this.view = new Viewport(trace));
    this.canvas.style.height = this.scroller.style.height = `${view.height}px`;
    byId("tracks").style.height = `${view.fullHeight}px`;
    const first = trace.failure?.rank ?? lateRanks.at(0) ?? 0;
    this.scroller.scrollTop = view.middleOf(first) - view.height / 2;
    this.listenToPointer();
    this.listenToButtons();
    this.listenToKeys();
    this.refresh();
    this.paint();
    keepPainted(this.canvas, () => this.paint());
  }

  /** Highlights the calls of a site, on one rank or on all, and selects the longest of them. */
  showSite(site: CallSite, rank?: number): void {
    const { tracks, ranks } = this.trace;
    const isOfSite = ({ name, location }: TraceSpan): boolean =>
      name === site.name && location === site.location;
    const spans = tracks.map((track, endpoint) =>
      endpoint < ranks && (rank ?? endpoint) === endpoint ? track.spans.filter(isOfSite) : [],
    );
    const calls = spans
      .flatMap((ofTrack, endpoint) => ofTrack.map((span) => ({ endpoint, span })))
      .sort((a, b) => a.span.start - b.span.start);
    this.canvas.focus({ preventScroll: true });
    if (calls.length === 0) {
      this.select(undefined, [nameOfSite(site), "Its calls were all left out of the timeline."]);
      return byId("panel").scrollIntoView({ block: "nearest" });
    }
    const lengths = calls.map(({ span }) => span.end - span.start);
    const index = lengths.reduce(
      (longest, length, i) => (length > lengths[longest] ? i : longest),
      0,
    );
    this.selectSiteCall({ calls, spans, index });
  }

  private listenToPointer(): void {
    const { canvas, view } = this;
    new Gestures(canvas, {
      hover: (x, y) => this.hover(x, y),
      pick: (x, y, isTouch) => this.pick(x, y, isTouch ? FINGER_REACH : MOUSE_REACH),
      pan: (pixels) => this.pan(pixels),
      zoom: (factor, x) => this.zoom(factor, view.timeAt(x)),
    });
    for (const type of ["pointerleave", "blur"]) canvas.addEventListener(type, hideTooltip);
    canvas.addEventListener("dblclick", () => this.zoomToSelection());
    this.scroller.addEventListener("scroll", () => this.refresh());
    addEventListener("scroll", hideTooltip);
  }

  private listenToButtons(): void {
    const actions = {
      "zoom-in": () => this.zoom(KEY_ZOOM),
      "zoom-out": () => this.zoom(1 / KEY_ZOOM),
      "zoom-all": () => this.zoom(0),
      "zoom-to": () => this.zoomToSelection(),
      arrows: () => this.refresh(),
      previous: () => this.stepCall(-1),
      next: () => this.stepCall(1),
      close: () => {
        this.select(undefined, []);
        this.canvas.focus({ preventScroll: true });
      },
    };
    for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
  }

  private listenToKeys(): void {
    onKeys(this.canvas, {
      "+": () => this.zoom(KEY_ZOOM),
      "=": () => this.zoom(KEY_ZOOM),
      "-": () => this.zoom(1 / KEY_ZOOM),
      "0": () => this.zoom(0),
      ArrowLeft: () => this.pan(-this.view.width / 5),
      ArrowRight: () => this.pan(this.view.width / 5),
      ArrowUp: () => this.stepTrack(-1),
      ArrowDown: () => this.stepTrack(1),
      p: () => this.stepCall(-1),
      n: () => this.stepCall(1),
      Enter: () => this.zoomToSelection(),
      Escape: () => this.select(undefined, []),
    });
  }

  /**
   * Zooms about the time `anchor`, which by default is the start of a selected span that is in
   * view.
   */
  private zoom(factor: number, anchor = this.selection?.span?.start ?? NaN): void {
    const { view } = this;
    view.zoom(factor, anchor >= view.start && anchor <= view.end ? anchor : undefined);
    this.refresh();
  }

  private pan(pixels: number): void {
    this.view.pan(pixels);
    this.refresh();
  }

  private zoomToSelection(): void {
    const span = this.selection?.span;
    if (span === undefined) return;
    const length = span.end - span.start;
    this.view.show(span.start - length / 4, 1.5 * length);
    this.refresh();
  }

  private hover(x: number, y: number): void {
    const { trace, view } = this;
    const hit = hitTrack(trace, view, x, y, MOUSE_REACH);
    if (hit === undefined) return hideTooltip();
    showTooltip(this.canvas, x, y, [...hit.lines, ...hitArrowhead(trace, view, x, y, this.arrows)]);
  }

  private pick(x: number, y: number, reach: number): void {
    const hit = hitTrack(this.trace, this.view, x, y, reach);
    if (hit === undefined) this.select(undefined, []);
    else if (hit.span !== undefined) this.selectSpan(hit.endpoint, hit.span);
    else this.select({ endpoint: hit.endpoint }, hit.lines);
  }

  private stepTrack(step: 1 | -1): void {
    const { selection, view } = this;
    const endpoint = selection ? view.below(selection.endpoint, step) : 0;
    this.select({ endpoint }, describeTrack(this.trace, endpoint));
    this.reveal(endpoint);
  }

  private stepCall(step: 1 | -1): void {
    const { view, site } = this;
    if (site !== undefined)
      return this.selectSiteCall({
        ...site,
        index: clamp(site.index + step, 0, site.calls.length - 1),
      });
    const { endpoint = 0, span: old } = this.selection ?? {};
    const { spans } = this.trace.tracks[endpoint];
    let index = step === 1 ? firstWhere(spans, ({ end }) => end >= view.start) : -1;
    if (step === -1) index += firstWhere(spans, ({ start }) => start > view.end);
    if (old !== undefined) index = spans.indexOf(old) + step;
    const span = spans.at(clamp(index, 0, spans.length - 1));
    if (span === undefined) return;
    this.selectSpan(endpoint, span);
    this.reveal(endpoint, span);
  }

  private selectSiteCall(site: SiteCalls): void {
    const { endpoint, span } = site.calls[site.index];
    this.selectSpan(endpoint, span, site);
    this.reveal(endpoint, span);
  }

  private selectSpan(endpoint: number, span: TraceSpan, site?: SiteCalls): void {
    const { trace } = this;
    const highlight = highlightOf(trace, endpoint, span);
    const lines = [
      ...describeSpan(trace, endpoint, span),
      ...describeRelations(trace, span, this.waits, highlight),
    ];
    if (site !== undefined) {
      lines.push(
        `call ${formatCount(site.index + 1)} of ${formatCount(site.calls.length)} from this site`,
      );
      highlight.spans = highlight.spans.map((own, track) =>
        track < trace.ranks ? site.spans[track] : own,
      );
    }
    this.select({ endpoint, span, highlight }, lines, site);
  }

  private select(selection: Selection | undefined, lines: string[], site?: SiteCalls): void {
    this.selection = selection;
    this.site = site;
    this.panel.show(lines);
    this.refresh();
  }

  /**
   * Pans to a span, and scrolls the tracks and the page until its row is clear of the axis and the
   * panel.
   */
  private reveal(endpoint: number, span?: TraceSpan): void {
    const { view } = this;
    if (span !== undefined && (span.end < view.start || span.start > view.end))
      view.show(span.start - view.length / 2, view.length);
    const marker = byId("selected-row");
    marker.style.top = `${view.topOf(endpoint) + Math.round(view.scrolled) - AXIS_HEIGHT}px`;
    marker.style.height = `${AXIS_HEIGHT + view.rowHeight}px`;
    marker.scrollIntoView({ block: "nearest" });
    const covered = marker.getBoundingClientRect().bottom + this.panel.height - innerHeight;
    if (covered > 0) scrollBy(0, Math.ceil(covered));
    this.refresh();
  }

  /** Updates the text around the timeline at once, and repaints the canvas in the next frame. */
  private refresh(): void {
    const { view } = this;
    view.scrolled = this.scroller.scrollTop;
    const visible = this.wantsArrows.checked ? view.arrowsAmong(this.trace.arrows) : [];
    const isCrowded = visible.length > MAX_ARROWS;
    this.arrows = isCrowded ? [] : visible;
    const count = formatCount(visible.length, "arrow");
    byId("arrow-note").textContent = isCrowded ? `Zoom in to see the ${count}.` : "";
    const [from, to] = [view.start, view.end].map((time) => formatInstant(time, view.length / 100));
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
