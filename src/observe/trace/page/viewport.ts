import type { Arrow, Trace } from "../model.js";
import { clamp } from "./numbers.js";

export const LABELS_WIDTH = 74;
export const AXIS_HEIGHT = 22;

const TRACKS_HEIGHT = 720;
const MIN_ROW = 10;
const MAX_ROW = 24;
/** The shortest interval to which the timeline can be zoomed. */
const MIN_NS = 200;

/**
 * The part of the trace that the timeline shows, and the mapping between that and the canvas. Times
 * are in nanoseconds, and positions are in CSS pixels.
 */
export class Viewport {
  /** The endpoint in each row: each node's ranks, then its agent. */
  readonly endpoints: number[];
  readonly rowHeight: number;
  /** The height of the canvas, and that of the axis and all the tracks. */
  readonly height: number;
  readonly fullHeight: number;
  /** How many pixels the tracks have been scrolled down. */
  scrolled = 0;
  width = 0;
  /** `start` and `length` are the interval of time that is visible. */
  start = 0;
  length: number;
  /** The row of each endpoint. */
  private readonly rows: number[] = [];
  private readonly duration: number;

  constructor({ tracks, duration }: Trace) {
    this.endpoints = [...tracks.keys()].sort((a, b) => tracks[a].node - tracks[b].node);
    this.endpoints.forEach((endpoint, row) => (this.rows[endpoint] = row));
    this.rowHeight = clamp(Math.floor(TRACKS_HEIGHT / tracks.length), MIN_ROW, MAX_ROW);
    this.height = AXIS_HEIGHT + Math.min(TRACKS_HEIGHT, this.rowHeight * tracks.length);
    this.fullHeight = AXIS_HEIGHT + this.rowHeight * tracks.length;
    this.length = this.duration = duration;
  }

  get end(): number {
    return this.start + this.length;
  }

  get timePerPixel(): number {
    return this.length / Math.max(1, this.width - LABELS_WIDTH);
  }

  xOf(time: number): number {
    return LABELS_WIDTH + (time - this.start) / this.timePerPixel;
  }

  timeAt(x: number): number {
    return this.start + (x - LABELS_WIDTH) * this.timePerPixel;
  }

  topOf(endpoint: number): number {
    return AXIS_HEIGHT + this.rows[endpoint] * this.rowHeight - Math.round(this.scrolled);
  }

  middleOf(endpoint: number): number {
    return this.topOf(endpoint) + this.rowHeight / 2;
  }

  endpointAt(y: number): number | undefined {
    if (y < AXIS_HEIGHT) return undefined;
    return this.endpoints[Math.floor((y - AXIS_HEIGHT + this.scrolled) / this.rowHeight)];
  }

  /** Returns the endpoint `rows` rows below this one, stopping at the first or last row. */
  below(endpoint: number, rows: number): number {
    return this.endpoints[clamp(this.rows[endpoint] + rows, 0, this.rows.length - 1)];
  }

  /** Returns the arrows that have some part in the visible interval. */
  arrowsAmong(arrows: readonly Arrow[]): Arrow[] {
    const { start, end } = this;
    return arrows.filter(({ sent, received }) => sent <= end && received >= start);
  }

  show(start: number, length: number): void {
    this.length = this.allowed(length);
    this.start = clamp(start, 0, this.duration - this.length);
  }

  /** Zooms in by `factor`, and keeps the time `anchor` at the same position on the canvas. */
  zoom(factor: number, anchor = this.start + this.length / 2): void {
    const length = this.allowed(this.length / factor);
    this.show(anchor - ((anchor - this.start) * length) / this.length, length);
  }

  /** Moves later in time by a number of pixels. */
  pan(pixels: number): void {
    this.show(this.start + pixels * this.timePerPixel, this.length);
  }

  private allowed(length: number): number {
    return Math.min(Math.max(length, MIN_NS), this.duration);
  }
}
