import type { Colour } from "./colours.js";

/** Opacity is rounded to this many levels, so that neighbouring columns can be filled together. */
const SHADES = 16;

type Fill = (left: number, width: number, colour: Colour, opacity: number) => void;

/**
 * Rasterises one timeline track's spans into columns of device pixels, for `Painter`. Many spans
 * may share a column, whose opacity is then the fraction of it that they cover. If the canvas drew
 * each span itself, the background would show between them, and a rank that only waits would seem
 * to compute.
 */
export class Strip {
  private readonly scale = devicePixelRatio;
  /** The fraction of each column that spans cover. */
  private readonly cover: Float32Array;
  private readonly colours: Colour[];

  constructor(width: number) {
    this.cover = new Float32Array(Math.ceil(width * this.scale));
    this.colours = new Array<Colour>(this.cover.length).fill("other");
  }

  add(left: number, right: number, colour: Colour): void {
    const { cover, colours, scale } = this;
    const [from, to] = [Math.max(0, left * scale), Math.min(right * scale, cover.length)];
    for (let column = Math.floor(from); column < to; column++) {
      const share = Math.min(to, column + 1) - Math.max(from, column);
      if (share >= cover[column] / 2) colours[column] = colour;
      cover[column] += share;
    }
  }

  /** Fills the columns. A column with any cover has an opacity of at least `leastOpacity`. */
  paint(leastOpacity: number, fill: Fill): void {
    const { cover, colours } = this;
    const opacities = cover.map((share) =>
      share === 0 ? 0 : Math.max(leastOpacity, Math.min(1, Math.round(share * SHADES) / SHADES)),
    );
    for (let left = 0, right = 0; left < cover.length; left = right) {
      while (opacities[right] === opacities[left] && colours[right] === colours[left]) right++;
      if (opacities[left] > 0)
        fill(left / this.scale, (right - left) / this.scale, colours[left], opacities[left]);
    }
  }
}
