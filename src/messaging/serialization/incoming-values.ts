import { IncomingValue } from "./incoming-value.js";

/**
 * The receive buffer for encoded values that lie end to end, as in the output of a collective. It
 * stands in for an array of their bytes, and passes each chunk on to the values that it is part of.
 */
export class IncomingValues {
  readonly BYTES_PER_ELEMENT = 1;
  private readonly values: IncomingValue[];
  /** The offset at which each value begins, and then that at which the last one ends. */
  private readonly starts = [0];
  /** The value that was written last. Chunks mostly come in order, so a search begins there. */
  private index = 0;

  constructor(lengths: readonly number[]) {
    this.values = lengths.map(() => new IncomingValue(throwNoMemory));
    lengths.forEach((length, i) => this.starts.push(this.starts[i] + length));
  }

  /** Stores a chunk. One that has a value's first byte must include its head's length field. */
  write(offset: number, chunk: Uint8Array): void {
    const { starts } = this;
    for (let at = 0; at < chunk.length;) {
      while (starts[this.index] > offset + at) this.index--;
      while (starts[this.index + 1] <= offset + at) this.index++;
      const end = Math.min(chunk.length, starts[this.index + 1] - offset);
      this.values[this.index].write(offset + at - starts[this.index], chunk.subarray(at, end));
      at = end;
    }
  }

  /** Decodes the first `count` values, which must have arrived whole. An empty one is undefined. */
  decode(count: number): unknown[] {
    const { starts } = this;
    return this.values
      .slice(0, count)
      .map((value, i) => (starts[i] === starts[i + 1] ? undefined : value.decode()));
  }
}

function throwNoMemory(): never {
  throw new RangeError("there is no memory for the arrays of a value that another rank sent");
}
