/**
 * Arithmetic on scattered data in a file or an array, for file I/O, views and grids. A *run* is one
 * contiguous range of bytes.
 */

/** Run i is the `lengths[i]` bytes from `offsets[i]`. They are doubles, as offsets can pass 2³². */
export interface Runs {
  readonly offsets: Float64Array;
  readonly lengths: Float64Array;
}

/** A block of a row-major array. Each list counts elements, with the slowest dimension first. */
export interface Subarray {
  /** The extent of the whole array. */
  readonly shape: readonly number[];
  /** The index of the block's first element. */
  readonly start: readonly number[];
  /** The extent of the block. */
  readonly size: readonly number[];
}

export function productOf(extents: readonly number[]): number {
  return extents.reduce((product, extent) => product * extent, 1);
}

export function sumOf(numbers: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < numbers.length; i++) sum += numbers[i];
  return sum;
}

/** Collects up to `capacity` runs. It drops an empty one, and joins one that continues the last. */
export class RunList {
  private readonly offsets: Float64Array;
  private readonly lengths: Float64Array;
  private count = 0;

  constructor(capacity: number) {
    this.offsets = new Float64Array(capacity);
    this.lengths = new Float64Array(capacity);
  }

  add(offset: number, length: number): this {
    if (length === 0) return this;
    const { offsets, lengths } = this;
    const last = this.count - 1;
    if (last >= 0 && offsets[last] + lengths[last] === offset) {
      lengths[last] += length;
    } else {
      offsets[this.count] = offset;
      lengths[this.count++] = length;
    }
    return this;
  }

  finish(): Runs {
    const { offsets, lengths, count } = this;
    return { offsets: offsets.subarray(0, count), lengths: lengths.subarray(0, count) };
  }
}

export function oneRun(offset: number, length: number): Runs {
  return new RunList(1).add(offset, length).finish();
}

/** The fewest runs that hold the block, in ascending order. The whole array begins at `base`. */
export function runsOfSubarray(
  { shape, start, size }: Subarray,
  elementBytes: number,
  base = 0,
): Runs {
  if (size.includes(0)) return oneRun(base, 0);
  const strides = shape.map((_, dim) => productOf(shape.slice(dim + 1)) * elementBytes);
  // One run spans the trailing dimensions that the block fills, and the dimension before them.
  let inner = shape.length - 1;
  while (inner > 0 && size[inner] === shape[inner]) inner--;

  const runs = new RunList(productOf(size.slice(0, inner)));
  const visit = (dim: number, origin: number): void => {
    const first = origin + start[dim] * strides[dim];
    if (dim === inner) runs.add(first, size[dim] * strides[dim]);
    else for (let i = 0; i < size[dim]; i++) visit(dim + 1, first + i * strides[dim]);
  };
  visit(0, base);
  return runs.finish();
}

/** The fewest ascending runs that cover the same bytes. The input may overlap or be unsorted. */
export function unionOf({ offsets, lengths }: Runs): Runs {
  // Sorting starts and ends separately pairs them differently, but leaves every byte covered as
  // many times as before.
  const starts = offsets.toSorted();
  const ends = offsets.map((offset, i) => offset + lengths[i]).sort();
  const union = new RunList(starts.length);
  for (let i = 0; i < starts.length; i++) {
    const from = i === 0 ? starts[0] : Math.max(starts[i], ends[i - 1]);
    union.add(from, ends[i] - from);
  }
  return union.finish();
}

/** The offset of each run in a buffer that holds them all, packed end to end. */
export function packedOffsetsOf({ lengths }: Runs): Float64Array {
  const places = new Float64Array(lengths.length);
  for (let i = 1; i < places.length; i++) places[i] = places[i - 1] + lengths[i - 1];
  return places;
}

/** How many of the ascending numbers are `value` or less. */
export function countUpTo(ascending: Float64Array, value: number): number {
  let low = 0;
  for (let high = ascending.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (ascending[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}
