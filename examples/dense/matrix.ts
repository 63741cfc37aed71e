// One rank's matrix, in node memory, where both kernels and agents can reach it.

import { mpi } from "nicmpi";
import type * as Kernels from "./product.as.js";

const kernels = await mpi.loadKernels<typeof Kernels>(new URL("./product.as.ts", import.meta.url));
const work = mpi.alloc(Float64Array, kernels.workLength());

export class Matrix {
  /** Entry (i, j) is `data[i * stride + j]`. */
  constructor(
    readonly data: Float64Array,
    readonly rows: number,
    readonly columns: number,
    readonly stride = columns,
  ) {}

  static zeros(rows: number, columns: number): Matrix {
    return new Matrix(mpi.alloc(Float64Array, rows * columns), rows, columns);
  }

  /** A matrix with no gaps between its rows, at the start of `room`. */
  static within(room: Float64Array, rows: number, columns: number): Matrix {
    return new Matrix(room.subarray(0, rows * columns), rows, columns);
  }

  at(i: number, j: number): number {
    return this.data[i * this.stride + j];
  }

  row(i: number): Float64Array {
    return this.data.subarray(i * this.stride, i * this.stride + this.columns);
  }

  /** The part whose first entry is (i, j). It shares this matrix's memory. */
  part(i: number, j: number, rows = this.rows - i, columns = this.columns - j): Matrix {
    return new Matrix(this.data.subarray(i * this.stride + j), rows, columns, this.stride);
  }

  fill(entry: (i: number, j: number) => number): this {
    for (let i = 0; i < this.rows; i++) {
      for (let j = 0; j < this.columns; j++) this.data[i * this.stride + j] = entry(i, j);
    }
    return this;
  }

  copyFrom(source: Matrix): void {
    for (let i = 0; i < this.rows; i++) this.row(i).set(source.row(i));
  }

  /** Adds factor·A·B, where A has as many rows as this matrix, and B as many columns. */
  addProduct(factor: number, a: Matrix, b: Matrix): void {
    const { data, stride, rows, columns } = this;
    const operands = [data, stride, factor, a.data, a.stride, b.data, b.stride] as const;
    kernels.addProduct(...operands, rows, columns, a.columns, work);
  }
}

export function dot(x: Float64Array, y: Float64Array): number {
  let sum = 0;
  for (let k = 0; k < x.length; k++) sum += x[k] * y[k];
  return sum;
}

/** Mixes the bits of a 32-bit integer, by the final steps of Austin Appleby's MurmurHash3. */
function mix(bits: number): number {
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/** A random entry from −½ to ½. It depends on its place alone, so any rank can make any entry. */
export function randomEntry(i: number, j: number): number {
  return mix(mix(i + 1) + j) / 2 ** 32;
}
