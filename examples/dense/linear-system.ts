// Solves A x = b on a grid of ranks, by LU factorisation with partial pivoting. Rows and columns are
// both dealt out block-cyclically, so every rank still has work as the unfinished part shrinks.
//
// Each step takes one block of columns, the panel:
//
//        │ U11 │    U12          1. The grid column that has the panel factors it into L and U11.
//        │ L11 │                 2. It broadcasts the panel and its pivots along the grid's rows.
//        ├─────┼──────────       3. Every rank swaps the same rows to the right of the panel.
//        │     │                 4. The grid row that has L11 solves for U12, and broadcasts it
//        │ L21 │    A22             down the grid's columns.
//        │     │                 5. Every rank subtracts L21·U12 from its part of A22.
//
// Step 5 is nearly all of the arithmetic. As b is kept as one more column of A, the same steps turn it
// into L⁻¹·b, so L is not needed afterwards, and only U x = L⁻¹·b is left to solve.

import { mpi } from "nicmpi";
import type { BlockCyclic } from "./block-cyclic.js";
import { dot, Matrix } from "./matrix.js";

export class LinearSystem {
  /** This rank's entries of the n × (n + 1) matrix [A b]. */
  readonly mine: Matrix;
  private readonly panelRoom: Float64Array;
  private readonly upperRoom: Float64Array;
  private readonly spareRow: Float64Array;

  /** `rows.comm` is this rank's column of the grid, and `columns.comm` is its row. */
  constructor(
    readonly n: number,
    readonly rows: BlockCyclic,
    readonly columns: BlockCyclic,
  ) {
    this.mine = Matrix.zeros(rows.countBefore(n), columns.countBefore(n + 1));
    this.panelRoom = mpi.alloc(Float64Array, this.mine.rows * columns.blockSize);
    this.upperRoom = mpi.alloc(Float64Array, rows.blockSize * this.mine.columns);
    this.spareRow = mpi.alloc(Float64Array, this.mine.columns);
  }

  /**
   * Overwrites the matrix, and returns the entries of x for this rank's columns. The entry for b's
   * column is −1, so that the product of [A b] and this vector is A x − b.
   */
  solve(): Float64Array {
    const { n, columns } = this;
    const blocks: [start: number, end: number][] = [];
    for (let start = 0; start < n; start += columns.blockSize)
      blocks.push([start, Math.min(start + columns.blockSize, n)]);
    for (const [start, end] of blocks) this.eliminate(start, end);

    const x = mpi.alloc(Float64Array, this.mine.columns);
    if (columns.isMine(n)) x[columns.countBefore(n)] = -1;
    for (const [start, end] of blocks.reverse()) this.substitute(x, start, end);
    return x;
  }

  /** Takes the five steps for the panel of columns from `start` up to `end`. */
  private eliminate(start: number, end: number): void {
    const { mine, rows, columns } = this;
    const width = end - start;
    const [top, below] = [rows.countBefore(start), rows.countBefore(end)];
    const [left, right] = [columns.countBefore(start), columns.countBefore(end)];

    // The panel is factored in a copy, which is compact for the cache and for the broadcast.
    const panel = Matrix.within(this.panelRoom, mine.rows - top, width);
    const pivots = new Int32Array(width);
    if (columns.isMine(start)) {
      panel.copyFrom(mine.part(top, left, panel.rows, width));
      for (let j = 0; j < width; j++) pivots[j] = this.factorColumn(panel, start, j);
      mine.part(top, left, below - top, width).copyFrom(panel);
    }
    columns.comm.bcast(pivots, columns.ownerOf(start));
    columns.comm.bcast(panel.data, columns.ownerOf(start));

    const rest = mine.part(top, right);
    if (rest.columns === 0) return;
    pivots.forEach((pivot, j) => this.swapRows(rest, top, start + j, pivot));

    const upper = Matrix.within(this.upperRoom, width, rest.columns);
    if (rows.isMine(start)) {
      for (let i = 1; i < width; i++)
        rest.part(i, 0, 1).addProduct(-1, panel.part(i, 0, 1, i), rest);
      upper.copyFrom(rest);
    }
    rows.comm.bcast(upper.data, rows.ownerOf(start));

    mine.part(below, right).addProduct(-1, panel.part(below - top, 0), upper);
  }

  /** Eliminates below the diagonal in column j of the panel, and returns the row of its pivot. */
  private factorColumn(panel: Matrix, start: number, j: number): number {
    const { rows } = this;
    const top = rows.countBefore(start);
    const diagonal = start + j;

    let [largest, where] = [-1, 0];
    for (let i = rows.countBefore(diagonal) - top; i < panel.rows; i++) {
      const size = Math.abs(panel.at(i, j));
      if (size > largest) [largest, where] = [size, i];
    }
    const candidate = {
      value: largest,
      index: largest < 0 ? diagonal : rows.globalIndex(top + where),
    };
    const pivot = rows.comm.allreduce(candidate, "maxloc").index;
    this.swapRows(panel, top, diagonal, pivot);

    const pivotRow = Matrix.within(this.spareRow, 1, panel.columns);
    if (rows.isMine(diagonal)) pivotRow.copyFrom(panel.part(j, 0));
    rows.comm.bcast(pivotRow.data, rows.ownerOf(diagonal));

    const lower = panel.part(rows.countBefore(diagonal + 1) - top, j);
    for (let i = 0; i < lower.rows; i++) lower.data[i * lower.stride] /= pivotRow.data[j];
    lower.part(0, 1).addProduct(-1, lower.part(0, 0, lower.rows, 1), pivotRow.part(0, j + 1));
    return pivot;
  }

  /** Swaps two rows, given by their global indices, in a `part` that begins at the local row `top`. */
  private swapRows(part: Matrix, top: number, first: number, second: number): void {
    const { rows } = this;
    const [own, other] = rows.isMine(first) ? [first, second] : [second, first];
    if (own === other || !rows.isMine(own)) return;
    const rowAt = (index: number): Float64Array => part.row(rows.countBefore(index) - top);
    const incoming = this.spareRow.subarray(0, part.columns);
    if (rows.isMine(other)) {
      incoming.set(rowAt(other));
      rowAt(other).set(rowAt(own));
    } else {
      const partner = rows.ownerOf(other);
      rows.comm.sendrecv(rowAt(own), partner, partner, { into: incoming });
    }
    rowAt(own).set(incoming);
  }

  /** Finds the entries of x from `start` up to `end`, once all the later ones are known. */
  private substitute(x: Float64Array, start: number, end: number): void {
    const { mine, rows, columns } = this;
    const width = end - start;
    const [left, right] = [columns.countBefore(start), columns.countBefore(end)];
    const unknowns = x.subarray(left, right);
    if (rows.isMine(start)) {
      const upper = mine.part(rows.countBefore(start), 0, width);
      const [later, laterX] = [upper.part(0, right), x.subarray(right)];
      const known = new Float64Array(width).map((_, i) => dot(later.row(i), laterX));
      const sums = columns.comm.reduce(known, "sum", columns.ownerOf(start));
      for (let i = width - 1; sums !== undefined && i >= 0; i--) {
        for (let j = i + 1; j < width; j++) sums[i] += upper.at(i, left + j) * unknowns[j];
        unknowns[i] = -sums[i] / upper.at(i, left + i);
      }
    }
    if (columns.isMine(start)) rows.comm.bcast(unknowns, rows.ownerOf(start));
  }
}
