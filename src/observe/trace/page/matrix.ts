import { type Trace, TRAFFIC_KINDS } from "../model.js";
import { readPalette } from "./colours.js";
import {
  byId,
  element,
  resetCanvas,
  hideTooltip,
  keepPainted,
  link,
  onKeys,
  pointIn,
  showTooltip,
} from "./dom.js";
import { heaviestPairs } from "./heaviest-pairs.js";
import { HeatScale } from "./heat-scale.js";
import { clamp, formatCount, formatSize, roundStep } from "./numbers.js";

const MARGIN_LEFT = 46;
const MARGIN_TOP = 30;
const LABEL_SPACING = 24;
const LISTED_PAIRS = 5;
/** Cells of fewer pixels than this are drawn without grid lines. */
const MIN_RULED_CELL = 8;

type Cell = [from: number, to: number];

/** The trace page's traffic matrix, with a row for each sender and a column for each receiver. */
export class Matrix {
  private readonly canvas = byId<HTMLCanvasElement>("matrix");
  private readonly kind = byId<HTMLSelectElement>("traffic-kind");
  private readonly measure = byId<HTMLSelectElement>("traffic-measure");
  private readonly counts: Float64Array;
  private readonly bytes: Float64Array;
  /** The selected cell, if any. */
  private cursor: Cell | undefined;

  constructor(private readonly trace: Trace) {
    const { canvas } = this;
    this.counts = new Float64Array(trace.ranks ** 2);
    this.bytes = new Float64Array(trace.ranks ** 2);
    this.kind.append(...TRAFFIC_KINDS.map((kind) => element("option", kind)));
    for (const menu of [this.kind, this.measure]) menu.addEventListener("change", () => this.sum());
    canvas.addEventListener("pointermove", (event) => this.hover(event));
    canvas.addEventListener("click", (event) => this.select(this.cellAt(event)));
    for (const type of ["pointerleave", "blur"]) canvas.addEventListener(type, hideTooltip);
    onKeys(canvas, {
      ArrowUp: () => this.step(-1, 0),
      ArrowDown: () => this.step(1, 0),
      ArrowLeft: () => this.step(0, -1),
      ArrowRight: () => this.step(0, 1),
    });
    this.sum();
    keepPainted(canvas, () => this.paint());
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

  private get format(): (value: number) => string {
    return this.values === this.bytes ? formatSize : formatCount;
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
    this.showTotals();
    this.select(this.cursor);
  }

  private showTotals(): void {
    const { values, trace, format } = this;
    const total = values.reduce((sum, value) => sum + value);
    byId("traffic-total").textContent = total === 0 ? "None." : `${format(total)} in all.`;
    const { pairs, ties } = heaviestPairs(values, trace.ranks, LISTED_PAIRS);
    const items = pairs.map(({ low, high, value }) =>
      element(
        "li",
        link(`ranks ${low} and ${high}`, () => this.select([low, high])),
        `: ${format(value)}`,
      ),
    );
    byId("pairs").replaceChildren(...items);
    byId("pair-ties").textContent =
      ties === 0 ? "" : `and ${formatCount(ties, "more pair")} as heavy as the last`;
    byId("heaviest").hidden = pairs.length === 0;
  }

  private cellAt(event: MouseEvent): Cell | undefined {
    const [x, y] = pointIn(this.canvas, event);
    const [from, to] = [y - MARGIN_TOP, x - MARGIN_LEFT].map((at) => Math.floor(at / this.cell));
    return Math.min(from, to) >= 0 && Math.max(from, to) < this.trace.ranks
      ? [from, to]
      : undefined;
  }

  private hover(event: PointerEvent): void {
    const cell = this.cellAt(event);
    if (cell === undefined || event.pointerType === "touch") hideTooltip();
    else showTooltip(this.canvas, ...pointIn(this.canvas, event), this.describe(cell));
  }

  private step(down: number, right: number): void {
    const last = this.trace.ranks - 1;
    const [from, to] = this.cursor ?? [-down, -right];
    this.select([clamp(from + down, 0, last), clamp(to + right, 0, last)]);
  }

  private select(cell: Cell | undefined): void {
    this.cursor = cell;
    byId("cell").textContent = cell === undefined ? "" : this.describe(cell).join(": ");
    this.paint();
  }

  private describe([from, to]: Cell): string[] {
    const at = from * this.trace.ranks + to;
    return [
      `rank ${from} to rank ${to}`,
      `${formatSize(this.bytes[at])} in ${formatCount(this.counts[at], "transfer")}`,
    ];
  }

  private paint(): void {
    const { cell, cursor } = this;
    const palette = readPalette();
    const scale = new HeatScale(this.values);
    byId("traffic-scale").replaceChildren(...scale.key(this.format));
    const { ranks } = this.trace;
    const side = cell * ranks;
    const context = resetCanvas(this.canvas);
    context.translate(MARGIN_LEFT, MARGIN_TOP);
    context.fillStyle = palette.shade;
    context.fillRect(0, 0, side, side);
    context.imageSmoothingEnabled = cell < 1;
    context.drawImage(this.picture(scale), 0, 0, side, side);
    context.fillStyle = palette.paper;
    for (let rank = 1; rank < ranks && cell >= MIN_RULED_CELL; rank++) {
      context.fillRect(rank * cell, 0, 1, side);
      context.fillRect(0, rank * cell, side, 1);
    }
    if (cursor !== undefined) {
      context.strokeStyle = palette.ink;
      context.lineWidth = 2;
      context.strokeRect(cursor[1] * cell, cursor[0] * cell, cell, cell);
    }

    context.fillStyle = palette.quiet;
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
  private picture(scale: HeatScale): OffscreenCanvas {
    const { ranks } = this.trace;
    const image = new ImageData(ranks, ranks);
    this.values.forEach((value, at) => {
      if (value > 0) image.data.set([...scale.rgbOf(value), 255], 4 * at);
    });
    const picture = new OffscreenCanvas(ranks, ranks);
    picture.getContext("2d")?.putImageData(image, 0, 0);
    return picture;
  }
}
