// The matrix of CG: a weighted sum of v·vᵀ over n random sparse vectors v, with a shifted diagonal.
// It is built without communication, and each rank builds only its own rows.

import { mpi, type Range } from "nicmpi";
import { contains, lengthOf } from "./block.js";
import type { EigenProblem } from "./cg-classes.js";
import { RandomStream } from "./random.js";

const SEED = 314159265;
/** The weights fall from 1 towards this, and it is added to the diagonal. */
const MIN_WEIGHT = 0.1;

/**
 * Some rows of a matrix, without their zeros. The i-th of them has `values[k]` in column
 * `columns[k]`, for k from `rowStarts[i]` up to `rowStarts[i + 1]`.
 */
export interface SparseRows {
  rowStarts: Int32Array;
  columns: Int32Array;
  values: Float64Array;
}

/** The entries that are not zero, by index. */
type SparseVector = Map<number, number>;

/** A row of the matrix is a sum of these. */
interface Term {
  factor: number;
  vector: SparseVector;
}

function drawVector(random: RandomStream, { n, nonzeros }: EigenProblem): SparseVector {
  const powerOfTwo = 2 ** Math.ceil(Math.log2(n));
  const vector: SparseVector = new Map();
  while (vector.size < nonzeros) {
    const value = random.next();
    const index = Math.floor(powerOfTwo * random.next());
    if (index < n && !vector.has(index)) vector.set(index, value);
  }
  return vector;
}

/**
 * Row r of v·vᵀ is v[r]·v. A vector takes an unforeseeable count of random numbers, so no rank can
 * skip ahead: each draws all the vectors, and keeps those that have an entry in one of its rows.
 */
function termsByRow(problem: EigenProblem, rows: Range): Term[][] {
  const terms = Array.from({ length: lengthOf(rows) }, (): Term[] => []);
  const addTo = (row: number, factor: number, vector: SparseVector): void => {
    if (contains(rows, row)) terms[row - rows.start].push({ factor, vector });
  };
  const random = new RandomStream(SEED);
  random.skip(1);
  for (let i = 0; i < problem.n; i++) {
    const vector = drawVector(random, problem).set(i, 0.5);
    const weight = MIN_WEIGHT ** (i / problem.n);
    for (const [row, value] of vector) addTo(row, weight * value, vector);
    addTo(i, MIN_WEIGHT - problem.shift, new Map([[i, 1]]));
  }
  return terms;
}

function addUp(terms: Term[]): SparseVector {
  const sum: SparseVector = new Map();
  for (const { factor, vector } of terms) {
    for (const [index, value] of vector) sum.set(index, (sum.get(index) ?? 0) + factor * value);
  }
  return sum;
}

export function buildRows(problem: EigenProblem, rows: Range): SparseRows {
  const terms = termsByRow(problem, rows);
  const mostEntries = terms.flat().reduce((count, { vector }) => count + vector.size, 0);
  const rowStarts = mpi.alloc(Int32Array, terms.length + 1);
  const columns = mpi.alloc(Int32Array, mostEntries);
  const values = mpi.alloc(Float64Array, mostEntries);
  let entries = 0;
  for (let i = 0; i < terms.length; i++) {
    const row = addUp(terms[i]);
    // With its columns in ascending order, a product reads the vector from one end to the other.
    for (const column of Int32Array.from(row.keys()).sort()) {
      columns[entries] = column;
      values[entries++] = row.get(column) ?? 0;
    }
    rowStarts[i + 1] = entries;
  }
  return { rowStarts, columns, values };
}
