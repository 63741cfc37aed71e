// Searches a graph breadth first, a level at a time. Each rank owns a block of the vertices. It sends
// each vertex that it reaches to the owner, which has no need to know who will send to it.
//
//   npx nicmpi -n 4 examples/bfs.ts [vertices]

import { mpi } from "nicmpi";

const n = Number(process.argv[2] ?? 1e6);
if (!Number.isInteger(n) || n < 1 || n >= 2 ** 31) {
  mpi.abort(2, `vertices must be a positive 32-bit integer, not "${process.argv[2]}"`);
}

/** The graph is a formula, so that it needs no file. */
const neighborsOf = (vertex: number): number[] => [(vertex + 1) % n, (3 * vertex) % n];

const { start, end } = mpi.range(n);
const ends = mpi.allgather(end);
const ownerOf = (vertex: number): number => ends.findIndex((limit) => vertex < limit);
const isSeen = new Uint8Array(end - start);

/** Marks this rank's `vertices` as seen, and returns those that were not yet. */
function visit(vertices: number[]): number[] {
  return vertices.filter((vertex) => {
    if (isSeen[vertex - start]) return false;
    isSeen[vertex - start] = 1;
    return true;
  });
}

const levels: number[] = [];
let frontier = visit(mpi.rank === ownerOf(0) ? [0] : []);
for (let count; (count = mpi.allreduce(frontier.length)) > 0; levels.push(count)) {
  const outgoing = new Map<number, number[]>();
  for (const vertex of frontier.flatMap(neighborsOf)) {
    const owner = ownerOf(vertex);
    const vertices = outgoing.get(owner) ?? [];
    outgoing.set(owner, vertices);
    vertices.push(vertex);
  }
  frontier = visit([...mpi.exchange(outgoing).values()].flat());
}

if (mpi.rank === 0) console.log(`vertices at each distance from 0: ${levels.join(" ")}`);
