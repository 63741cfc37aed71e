import type { Span, Step } from "./schedule.js";

/**
 * Infers the dependencies among the steps that use one buffer, for a Plan. A read of a cell follows
 * the last write of it, and a write follows the last write and every read since. Steps must be
 * reported in the order in which the algorithm listed them.
 */
export class Hazards {
  /** For each cell, the step that last wrote it and the steps that have read it since. */
  private readonly writers: (Step | undefined)[];
  private readonly readers: (Step[] | undefined)[];

  constructor(private readonly buffer: Span) {
    this.writers = new Array<undefined>(buffer.cells);
    this.readers = new Array<undefined>(buffer.cells);
  }

  read(step: Step, { first, cells }: Span): void {
    const start = first - this.buffer.first;
    for (let cell = start; cell < start + cells; cell++) {
      step.follow(this.writers[cell]);
      const readers = this.readers[cell];
      if (readers === undefined) this.readers[cell] = [step];
      else readers.push(step);
    }
  }

  write(step: Step, { first, cells }: Span): void {
    const start = first - this.buffer.first;
    for (let cell = start; cell < start + cells; cell++) {
      step.follow(this.writers[cell]);
      const readers = this.readers[cell];
      if (readers !== undefined) for (const reader of readers) step.follow(reader);
      this.writers[cell] = step;
      this.readers[cell] = undefined;
    }
  }
}
