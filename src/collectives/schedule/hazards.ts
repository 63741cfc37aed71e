import type { Span, Step } from "./schedule.js";

/** Consecutive cells that have the same last writer, and the same readers since. */
interface Run {
  readonly first: number;
  readonly writer: Step | undefined;
  readonly readers: Step[];
}

/**
 * Infers the dependencies among the steps that use one buffer, for a Plan. A read of a cell follows
 * the last write of it, and a write follows the last write and every read since. Steps must be
 * reported in the order in which the algorithm listed them.
 */
export class Hazards {
  /**
   * The buffer's cells in order. Each run ends where the next begins. Keeping runs makes the cost
   * of a step independent of the length of its span, which may have a cell for every rank.
   */
  private readonly runs: Run[];
  private readonly end: number;

  constructor({ first, cells }: Span) {
    this.runs = [{ first, writer: undefined, readers: [] }];
    this.end = first + cells;
  }

  read(step: Step, { first, cells }: Span): void {
    const start = this.splitAt(first);
    const end = this.splitAt(first + cells);
    for (let i = start; i < end; i++) {
      step.follow(this.runs[i].writer);
      this.runs[i].readers.push(step);
    }
  }

  write(step: Step, { first, cells }: Span): void {
    const start = this.splitAt(first);
    const end = this.splitAt(first + cells);
    for (let i = start; i < end; i++) {
      step.follow(this.runs[i].writer);
      for (const reader of this.runs[i].readers) step.follow(reader);
    }
    this.runs[start] = { first, writer: step, readers: [] };
    if (end > start + 1) this.runs.splice(start + 1, end - start - 1);
  }

  /** Makes a run begin at `cell`, unless the buffer ends there, and returns that run's index. */
  private splitAt(cell: number): number {
    const { runs } = this;
    if (cell === this.end) return runs.length;
    let low = 0;
    for (let high = runs.length; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (runs[middle].first <= cell) low = middle;
      else high = middle;
    }
    const { first, writer, readers } = runs[low];
    if (first === cell) return low;
    runs.splice(low + 1, 0, { first: cell, writer, readers: readers.slice() });
    return low + 1;
  }
}
