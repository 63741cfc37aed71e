/** The progress display of `nicmpi tune`. */
import type { Case } from "./measure.js";

const BAR_WIDTH = 30;
/** Moves a terminal's cursor to the line above, and clears that line. */
const REPLACE_LINE = "\x1b[A\x1b[2K";

/** Draws a bar in place on a terminal, and elsewhere a line for each tenth of the work. */
export class ProgressDisplay {
  private lastStep = -1;

  constructor(
    private readonly write: (text: string) => void,
    private readonly isTerminal: boolean,
  ) {}

  show(done: number, { collective, bytes }: Pick<Case, "collective" | "bytes">): void {
    const step = Math.floor(done * (this.isTerminal ? 100 : 10));
    if (step <= this.lastStep) return;
    this.draw(done, bytes === 0 ? collective : `${collective}, ${bytes} bytes`);
    this.lastStep = step;
  }

  finish(): void {
    this.draw(1, "done");
  }

  /** A rank's output is passed on a line at a time, so even the bar ends with a newline. */
  private draw(done: number, label: string): void {
    const bar = "#".repeat(Math.floor(done * BAR_WIDTH)).padEnd(BAR_WIDTH);
    const percent = String(Math.floor(100 * done)).padStart(3);
    const start = this.isTerminal && this.lastStep >= 0 ? REPLACE_LINE : "";
    this.write(`${start}[${bar}] ${percent}% ${label}\n`);
  }
}
