// Multiplies two n × n matrices, C = A B, by the SUMMA method. The ranks form a grid, and each holds
// one tile of each matrix. A few columns of A at a time are broadcast along the grid's rows, and the
// same rows of B down its columns, and every rank adds their product to its tile of C.
//
//   npx nicmpi -n 6 examples/matmul.ts [n]

import { mpi, type Range } from "nicmpi";

const PANEL_WIDTH = 64;

const n = Number(process.argv[2] ?? 600);
if (!Number.isSafeInteger(n) || n < 1) {
  if (mpi.rank === 0) console.error(`n must be a positive integer, not "${process.argv[2]}".`);
  process.exit(2);
}

// With these entries the product has a formula, and the arithmetic is exact.
const entryOfA = (i: number, k: number): number => i + k;
const entryOfB = (k: number, j: number): number => k - j;
const entryOfC = (i: number, j: number): number =>
  ((n - 1) * n * (2 * n - 1)) / 6 + ((i - j) * n * (n - 1)) / 2 - n * i * j;

const lengthOf = ({ start, end }: Range): number => end - start;

function tile(outer: Range, inner: Range, entry: (x: number, y: number) => number): Float64Array {
  return Float64Array.from({ length: lengthOf(outer) * lengthOf(inner) }, (_, at) =>
    entry(outer.start + Math.floor(at / lengthOf(inner)), inner.start + (at % lengthOf(inner))),
  );
}

const grid = mpi.cartesian([0, 0]);
const gridRow = grid.sub([false, true]);
const gridColumn = grid.sub([true, false]);
const rows = gridColumn.range(n);
const columns = gridRow.range(n);

// A is stored by columns and B by rows, so that a panel of either is a subarray.
const a = tile(columns, rows, (k, i) => entryOfA(i, k));
const b = tile(rows, columns, entryOfB);
const c = new Float64Array(lengthOf(rows) * lengthOf(columns));

function addProduct(panelOfA: Float64Array, panelOfB: Float64Array, width: number): void {
  const [height, breadth] = [lengthOf(rows), lengthOf(columns)];
  for (let i = 0; i < height; i++) {
    for (let k = 0; k < width; k++) {
      const factor = panelOfA[k * height + i];
      for (let j = 0; j < breadth; j++) c[i * breadth + j] += factor * panelOfB[k * breadth + j];
    }
  }
}

const columnEnds = gridRow.allgather(columns.end);
const rowEnds = gridColumn.allgather(rows.end);

const started = mpi.wtime();
for (let k = 0, end; k < n; k = end) {
  const ownerOfA = columnEnds.findIndex((limit) => k < limit);
  const ownerOfB = rowEnds.findIndex((limit) => k < limit);
  end = Math.min(k + PANEL_WIDTH, columnEnds[ownerOfA], rowEnds[ownerOfB]);
  const panel = (from: Float64Array, outer: Range, inner: Range): Float64Array =>
    from.subarray((k - outer.start) * lengthOf(inner), (end - outer.start) * lengthOf(inner));
  addProduct(
    gridRow.bcast(gridRow.rank === ownerOfA ? panel(a, columns, rows) : null, ownerOfA),
    gridColumn.bcast(gridColumn.rank === ownerOfB ? panel(b, rows, columns) : null, ownerOfB),
    end - k,
  );
}
const seconds = mpi.allreduce(mpi.wtime() - started, "max");

const expected = tile(rows, columns, entryOfC);
const right = mpi.allreduce(c.filter((entry, at) => entry === expected[at]).length);
if (mpi.rank === 0) {
  console.log(`${n} × ${n} on a ${grid.dims.join(" × ")} grid in ${seconds.toFixed(3)} s`);
  console.log(`${right} of ${n * n} entries are right`);
  if (right !== n * n) process.exitCode = 1;
}
