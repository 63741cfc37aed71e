import { type Trace, TRAFFIC_KINDS } from "../model.js";
import { COLOURS } from "./colours.js";
import { byId, element, resetCanvas, hideTooltip, onKeys, pointIn, showTooltip } from "./dom.js";
import { clamp, formatCount, formatSize, roundStep } from "./numbers.js";

const MARGIN_LEFT = 46;
const MARGIN_TOP = 30;
const LABEL_SPACING = 24;
/** A cell with any traffic has at least this opacity, so that it differs from an empty one. */
const MIN_OPACITY = 0.12;
const CELL_RGB = [24, 72, 134];
/** Cells of fewer pixels than this are drawn without grid lines. */
const MIN_RULED_CELL = 8;

/** The trace page's traffic matrix, with a row for each sender and a column for each receiver. */
export class Matrix {
  private readonly canvas = byId<HTMLCanvasElement>("matrix");
  private readonly kind = byId<HTMLSelectElement>("traffic-kind");
  private readonly measure = byId<HTMLSelectElement>("traffic-measure");
  private readonly counts: Float64Array;
  private readonly bytes: Float64Array;
  /** The cell that the arrow keys have selected, if any. */
  private cursor: [from: number, to: number] | undefined;

  constructor(private readonly trace: Trace) {
    const { canvas } = this;
    this.counts = new Float64Array(trace.ranks ** 2);
    this.bytes = new Float64Array(trace.ranks ** 2);
    this.kind.append(...TRAFFIC_KINDS.map((kind) => element("option", kind)));
    for (const menu of [this.kind, this.measure]) menu.addEventListener("change", () => this.sum());
    canvas.addEventListener("pointermove", (event) => this.hover(...pointIn(canvas, event)));
    for (const type of ["pointerleave", "blur"]) canvas.addEventListener(type, hideTooltip);
    onKeys(canvas, {
      ArrowUp: () => this.step(-1, 0),
      ArrowDown: () => this.step(1, 0),
      ArrowLeft: () => this.step(0, -1),
      ArrowRight: () => this.step(0, 1),
    });
    this.sum();
    new ResizeObserver(() => this.paint()).observe(canvas);
  }

  /** The side of one cell, in CSS pixels. */
  private get cell(): number {
    const { clientWidth, clientHeight } = this.canvas;
    const room = Math.min(clientWidth - MARGIN_LEFT, clientHeight - MARGIN_TOP) / this.trace.ranks;
    return room >= MIN_RULED_CELL ? Math.floor(room) : room;
  }

  private get values(): Float64Array {
    return this.measure.value === "bytes" ? this.bytes : this.counts;
  }

  private sum(): void {
    const { counts, bytes, trace } = this;
    counts.fill(0);
    bytes.fill(0);
    for (const run of trace.traffic) {
      if (this.kind.value !== "" && this.kind.value !== run.kind) continue;
      for (let to = run.firstTo; to <= run.lastTo; to++) {
        counts[run.from * trace.ranks + to] += run.count;
        bytes[run.from * trace.ranks + to] += run.bytes;
      }
    }
    const format = this.values === bytes ? formatSize : formatCount;
    const total = this.values.reduce((sum, value) => sum + value);
    byId("traffic-total").textContent =
      total === 0 ? "None." : `${format(total)} in all. The darkest is ${format(this.most())}.`;
    this.paint();
  }

  private most(): number {
    return this.values.reduce((most, value) => Math.max(most, value));
  }

  private hover(x: number, y: number): void {
    const cell = [y - MARGIN_TOP, x - MARGIN_LEFT].map((offset) => Math.floor(offset / this.cell));
    if (cell.every((rank) => rank >= 0 && rank < this.trace.ranks)) this.describe(cell[0], cell[1]);
    else hideTooltip();
  }

  private step(down: number, right: number): void {
    const last = this.trace.ranks - 1;
    const [from, to] = this.cursor ?? [-down, -right];
    this.cursor = [clamp(from + down, 0, last), clamp(to + right, 0, last)];
    this.paint();
    this.describe(...this.cursor);
  }

  private describe(from: number, to: number): void {
    const { cell } = this;
    const at = from * this.trace.ranks + to;
    showTooltip(this.canvas, MARGIN_LEFT + (to + 0.5) * cell, MARGIN_TOP + (from + 0.5) * cell, [
      `rank ${from} to rank ${to}`,
      `${formatSize(this.bytes[at])} in ${formatCount(this.counts[at], "transfer")}`,
    ]);
  }

  private paint(): void {
    const { cell, cursor } = this;
    const { ranks } = this.trace;
    const side = cell * ranks;
    const context = resetCanvas(this.canvas);
    context.translate(MARGIN_LEFT, MARGIN_TOP);
    context.fillStyle = COLOURS.shade;
    context.fillRect(0, 0, side, side);
    context.imageSmoothingEnabled = cell < 1;
    context.drawImage(this.picture(), 0, 0, side, side);
    context.fillStyle = COLOURS.paper;
    for (let rank = 1; rank < ranks && cell >= MIN_RULED_CELL; rank++) {
      context.fillRect(rank * cell, 0, 1, side);
      context.fillRect(0, rank * cell, side, 1);
    }
    if (cursor !== undefined) {
      context.strokeStyle = COLOURS.late;
      context.lineWidth = 2;
      context.strokeRect(cursor[1] * cell, cursor[0] * cell, cell, cell);
    }

    context.fillStyle = COLOURS.quiet;
    context.textAlign = "center";
    for (let rank = 0; rank < ranks; rank += roundStep(LABEL_SPACING / cell)) {
      context.fillText(String(rank), (rank + 0.5) * cell, -8);
      context.fillText(String(rank), -14, (rank + 0.5) * cell);
    }
    context.fillText("to rank", side / 2, 7 - MARGIN_TOP);
    context.rotate(-Math.PI / 2);
    context.fillText("from rank", -side / 2, 7 - MARGIN_LEFT);
  }

  /** Returns an image of the matrix with one pixel for each cell. */
  private picture(): OffscreenCanvas {
    const { ranks } = this.trace;
    const image = new ImageData(ranks, ranks);
    const most = this.most();
    this.values.forEach((value, at) => {
      if (value === 0) return;
      image.data.set(CELL_RGB, 4 * at);
      image.data[4 * at + 3] = 255 * (MIN_OPACITY + ((1 - MIN_OPACITY) * value) / most);
    });
    const picture = new OffscreenCanvas(ranks, ranks);
    picture.getContext("2d")?.putImageData(image, 0, 0);
    return picture;
  }
}
