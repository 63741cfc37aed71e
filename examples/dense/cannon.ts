// Multiplies two n × n matrices, C = A B, by Cannon's method, and shows what --protocol changes. The
// ranks form a q × q torus, and each holds one tile of each matrix. In each of q steps, a rank
// multiplies its tiles of A and B, while the next ones shift in from its right and from below.
//
//   npx nicmpi -n 4 --nodes 4 --protocol rput examples/dense/cannon.ts [--size N]
//
// Under rput, a shift moves only while its ranks are in MPI calls, so they wait for it after the
// product. Under rget-interrupt the agents move it meanwhile, if they have cores to run on.
// docs/papers/protocols.md has all the protocols, which apply between nodes, to tiles of over 16 KiB.
//
// The method needs a square number of ranks. Given another, it runs on the largest square that fits,
// and says how many ranks stay idle. ../matmul.ts multiplies on any grid.

import { type CartesianCommunicator, mpi } from "nicmpi";
import { readFlags } from "./flags.js";
import { dot, Matrix, randomEntry } from "./matrix.js";

const { size: n = 1000 } = readFlags("size");
const q = Math.floor(Math.sqrt(mpi.size));
/** Tiles are all alike, so where q does not divide n, the matrices are padded with zeros. */
const side = Math.ceil(n / q);

// The entries are small integers, so every order of adding gives exactly the same product.
const entryOfA = (i: number, k: number): number =>
  i < n && k < n ? Math.floor(100 * randomEntry(i, k)) : 0;
const entryOfB = (k: number, j: number): number =>
  k < n && j < n ? Math.floor(100 * randomEntry(n + k, j)) : 0;

/** One rank's tile of A or B, which travels round the torus along one dimension. */
class MovingTile {
  private next = Matrix.zeros(side, side);

  constructor(
    private readonly torus: CartesianCommunicator,
    private readonly dimension: number,
    public current: Matrix,
  ) {}

  /** Starts a shift by `distance` ranks, and returns the function that waits for it. */
  startShift(distance: number): () => void {
    const { torus, dimension, current, next } = this;
    const { source, dest } = torus.shift(dimension, -distance);
    // A receive that names its source and its tag is one that every protocol can offload.
    const requests = [
      torus.irecv(source, { tag: dimension, into: next.data }),
      torus.isend(current.data, dest, { tag: dimension }),
    ];
    return () => {
      torus.waitAll(requests);
      [this.current, this.next] = [next, current];
    };
  }
}

/** Counts the entries of this rank's tile of C that equal the sum that defines them. */
function countRight(c: Matrix, top: number, left: number): number {
  const [rows, columns] = [top, left].map((first) => Math.max(0, Math.min(side, n - first)));
  const columnsOfB = Array.from({ length: columns }, (_, j) =>
    new Float64Array(n).map((_, k) => entryOfB(k, left + j)),
  );
  let right = 0;
  for (let i = 0; i < rows; i++) {
    const rowOfA = new Float64Array(n).map((_, k) => entryOfA(top + i, k));
    columnsOfB.forEach((columnOfB, j) => {
      if (c.at(i, j) === dot(rowOfA, columnOfB)) right++;
    });
  }
  return right;
}

/**
 * Adds up what the agents have done so far. The ranks of a node share one agent. The collectives here
 * send a few packets of their own, as many under every protocol.
 */
function countAgentsWork(torus: CartesianCommunicator): number[] {
  torus.barrier();
  const { matches, rdma, packets } = mpi.stats().nic;
  const nodes = torus.allgather(mpi.node);
  const isFirstOfNode = nodes.indexOf(mpi.node) === torus.rank;
  return torus.allreduce(isFirstOfNode ? [matches, rdma, packets] : [0, 0, 0]);
}

function multiply(torus: CartesianCommunicator): void {
  const [row, column] = torus.coords;
  const [top, left] = [row * side, column * side];
  const tileOf = (entry: (i: number, j: number) => number): Matrix =>
    Matrix.zeros(side, side).fill((i, j) => entry(top + i, left + j));
  const a = new MovingTile(torus, 1, tileOf(entryOfA));
  const b = new MovingTile(torus, 0, tileOf(entryOfB));
  const c = tileOf(() => 0);

  // Row i of A moves i ranks left, and column j of B moves j up. Each rank's two tiles then match.
  for (const finish of [a.startShift(row), b.startShift(column)]) finish();

  const before = countAgentsWork(torus);
  const started = mpi.wtime();
  let waiting = 0;
  for (let step = 1; step <= q; step++) {
    const shifts = step < q ? [a.startShift(1), b.startShift(1)] : [];
    c.addProduct(1, a.current, b.current);
    const multiplied = mpi.wtime();
    for (const finish of shifts) finish();
    waiting += mpi.wtime() - multiplied;
  }
  const seconds = torus.allreduce(mpi.wtime() - started, "max");
  const [matches, rdma, packets] = countAgentsWork(torus).map((total, i) => total - before[i]);

  const meanWaiting = torus.allreduce(waiting) / torus.size;
  const right = torus.allreduce(countRight(c, top, left));
  if (torus.rank !== 0) return;
  console.log(`Cannon's multiplication of ${n} × ${n} matrices
Torus         = ${q} × ${q}, with ${mpi.size - torus.size} of ${mpi.size} ranks idle
Nodes         = ${mpi.nodes}
Time          = ${(1e3 * seconds).toFixed(3)} ms
Waiting       = ${(1e3 * meanWaiting).toFixed(3)} ms for shifts, on average
Tiles shifted = ${2 * (q - 1) * torus.size}, of ${c.data.byteLength} bytes each
Agents' work  = ${matches} matches, ${rdma} RDMA transfers, ${packets} packets
Check         = ${right} of ${n * n} entries equal the direct product's`);
  if (right !== n * n) process.exitCode = 1;
}

// The ranks that are left over get no communicator.
const torus = mpi.cartesian([q, q], { periodic: true });
if (mpi.rank < q * q) multiply(torus);
