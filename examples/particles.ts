// Particles drift round a ring of cells, and each rank owns a block of the cells. After each step,
// one alltoallv takes every particle, with all its fields, to the rank that owns its cell.
//
//   npx nicmpi -n 4 examples/particles.ts

import { mpi } from "nicmpi";

const CELLS = 1000;
const PARTICLES = 100_000;
const STEPS = 50;

interface Particles {
  x: Float64Array;
  v: Float64Array;
  id: Int32Array;
}

const owners = new Int32Array(CELLS);
mpi.allgather(mpi.range(CELLS)).forEach(({ start, end }, rank) => owners.fill(rank, start, end));

function create(): Particles {
  const { start, end } = mpi.range(PARTICLES);
  const id = Int32Array.from({ length: end - start }, (_, i) => start + i);
  const x = Float64Array.from(id, (n) => (n * CELLS) / PARTICLES);
  return { x, v: Float64Array.from(id, (n) => 40 * Math.sin(n)), id };
}

let moves = 0;

function migrate({ x, v, id }: Particles): Particles {
  const leaving = Array.from({ length: mpi.size }, (): number[] => []);
  x.forEach((position, i) => leaving[owners[Math.floor(position)]].push(i));
  const counts = leaving.map(({ length }) => length);
  moves += x.length - counts[mpi.rank];
  // The views put each field in the order of the particles' destinations.
  const order = leaving.flat();
  const sorted = { x: mpi.indexed(x, order), v: mpi.indexed(v, order), id: mpi.indexed(id, order) };
  return mpi.alltoallv(sorted, counts).data;
}

let particles = create();
for (let step = 0; step < STEPS; step++) {
  const { x, v } = particles;
  for (let i = 0; i < x.length; i++) x[i] = (x[i] + v[i] + CELLS) % CELLS;
  particles = migrate(particles);
}

// An exact sum has the same bits however the particles are divided among the ranks.
const count = mpi.allreduce(particles.id.length);
const [ids, positions] = [particles.id, particles.x].map((field) => mpi.exactSum(field));
const allMoves = mpi.allreduce(moves);
if (mpi.rank === 0) {
  console.log(`${count} particles, with ids that add up to ${ids} and positions to ${positions}`);
  console.log(`${allMoves} moves between ranks`);
}
