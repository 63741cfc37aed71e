import { DARK_THEME } from "./colours.js";
import { element } from "./dom.js";

type Rgb = [red: number, green: number, blue: number];

/** The colours from light to dark. The most traffic gets the end that contrasts with the page. */
const STOPS: Rgb[] = [
  [250, 232, 160],
  [246, 170, 80],
  [222, 86, 72],
  [150, 44, 130],
  [72, 40, 160],
];

/**
 * The colours of the traffic matrix. The scale is logarithmic, and runs from the least cell that is
 * not empty to the greatest, so cells differ in colour whether their values are close or far apart.
 */
export class HeatScale {
  private readonly stops = matchMedia(DARK_THEME).matches ? STOPS.toReversed() : STOPS;
  private readonly least: number;
  private readonly most: number;

  constructor(values: Float64Array) {
    this.most = values.reduce((most, value) => Math.max(most, value));
    this.least = values.reduce(
      (least, value) => (value > 0 ? Math.min(least, value) : least),
      this.most,
    );
  }

  rgbOf(value: number): number[] {
    const { least, most, stops } = this;
    const share = least === most ? 0.5 : Math.log(value / least) / Math.log(most / least);
    const position = share * (stops.length - 1);
    const [below, above] = [stops[Math.floor(position)], stops[Math.ceil(position)]];
    return below.map((level, i) => level + (above[i] - level) * (position % 1));
  }

  /** Returns the key that explains the colours. */
  key(format: (value: number) => string): (Node | string)[] {
    if (this.most === 0) return [];
    if (this.least === this.most) return [`Each coloured cell is ${format(this.most)}.`];
    const gradient = element("span");
    gradient.className = "gradient";
    const stops = this.stops.map((rgb) => `rgb(${rgb.join(" ")})`).join(", ");
    gradient.style.background = `linear-gradient(to right, ${stops})`;
    return [format(this.least), gradient, format(this.most)];
  }
}
