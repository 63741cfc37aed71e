// Solves a sparse system A x = b by conjugate gradients. A is the Laplacian of an irregular mesh,
// plus the identity, and the ranks own unequal runs of its rows. A product needs the entries of x
// that other ranks own, the ghosts. The ranks that trade those form a graph.
//
//   npx nicmpi -n 4 examples/sparse-solver.ts [unknowns]

import { mpi } from "nicmpi";

const n = Number(process.argv[2] ?? 20_000);
if (!Number.isSafeInteger(n) || n < 1) {
  if (mpi.rank === 0)
    console.error(`unknowns must be a positive integer, not "${process.argv[2]}".`);
  process.exit(2);
}

/** The vertices that the mesh joins to vertex i. The lower end of an edge decides if it exists. */
function adjacentTo(i: number): number[] {
  const hasEdge = (low: number, step: number): boolean =>
    low >= 0 && low + step < n && (step === 1 || (low * 7 + step) % 5 < 2);
  return [1, 17, 301].flatMap((step) => [
    ...(hasEdge(i - step, step) ? [i - step] : []),
    ...(hasEdge(i, step) ? [i + step] : []),
  ]);
}

// The equal shares of `range` are skewed, so that later ranks own more rows.
const skew = (row: number): number => Math.floor(n * (row / n) ** 1.5);
const share = mpi.range(n);
const [start, end] = [skew(share.start), skew(share.end)];
const ends = mpi.allgather(end);
const owned = end - start;
const rows = Array.from({ length: owned }, (_, i) => adjacentTo(start + i));
const ghosts = [...new Set(rows.flat())].filter((j) => j < start || j >= end).sort((a, b) => a - b);

// Each rank asks the owners for its ghosts, and so learns who wants which of its own entries.
const wanted = new Map<number, number[]>();
for (const j of ghosts) {
  const owner = ends.findIndex((limit) => j < limit);
  const theirs = wanted.get(owner) ?? [];
  theirs.push(j);
  wanted.set(owner, theirs);
}
const asked = mpi.exchange(wanted);
const mesh = mpi.graph({ destinations: [...asked.keys()], sources: [...wanted.keys()] });

// The search direction has this rank's entries, followed by the ghosts in ascending order.
const direction = new Float64Array(owned + ghosts.length);
const boundary = mpi.indexed(
  direction,
  [...asked.values()].flat().map((j) => j - start),
);
const counts = [...asked.values()].map((entries) => entries.length);
const halo = { into: direction.subarray(owned) };
const ghostIndex = new Map(ghosts.map((j, i) => [j, owned + i]));
const columns = rows.map((row) => row.map((j) => ghostIndex.get(j) ?? j - start));

function timesDirection(): Float64Array {
  mesh.neighborAlltoallv(boundary, counts, halo);
  return Float64Array.from(columns, (row, i) =>
    row.reduce((sum, j) => sum - direction[j], (row.length + 1) * direction[i]),
  );
}

const dot = (a: Float64Array, b: Float64Array): number =>
  mpi.allreduce(a.reduce((sum, entry, i) => sum + entry * b[i], 0));

// b is computed from a known solution, with no messages, so that the answer can be checked.
const solutionAt = (i: number): number => Math.cos(i);
const residual = Float64Array.from(rows, (row, i) =>
  row.reduce((sum, j) => sum - solutionAt(j), (row.length + 1) * solutionAt(start + i)),
);
const x = new Float64Array(owned);
direction.set(residual);
let iterations = 0;
for (let norm = dot(residual, residual); norm > 1e-20 && iterations < 200; iterations++) {
  const product = timesDirection();
  const step = norm / dot(product, direction);
  for (let i = 0; i < owned; i++) {
    x[i] += step * direction[i];
    residual[i] -= step * product[i];
  }
  const next = dot(residual, residual);
  for (let i = 0; i < owned; i++) direction[i] = residual[i] + (next / norm) * direction[i];
  norm = next;
}

const right = mpi.allreduce(
  x.filter((entry, i) => Math.abs(entry - solutionAt(start + i)) < 1e-9).length,
);
if (mpi.rank === 0) {
  console.log(`${right} of ${n} unknowns are right after ${iterations} iterations`);
  if (right !== n) process.exitCode = 1;
}
