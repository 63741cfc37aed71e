// Lets heat spread through a square plate, by Jacobi iteration, and draws the result. The ranks form
// a grid. Each holds a tile of the plate, inside a halo of copies of its neighbours' edges, and works
// on the middle of the tile while those are on their way. Stop it at any time, and run it again: it
// goes on from its last checkpoint. SIGTERM makes it take one first.
//
//   npx nicmpi -n 4 --checkpoint-dir saved examples/heat.ts [n] [steps] [picture.png]

import { writeFileSync } from "node:fs";
import { encode } from "fast-png";
import { type ArrayView, mpi, type Range } from "nicmpi";

type Edge = ArrayView<Float64Array>;
type Side = { peer: number; edge: Edge; halo: Edge };

const STEPS_PER_CHECKPOINT = 1000;

const [n, steps] = [process.argv[2] ?? 200, process.argv[3] ?? 10_000].map(Number);
const picture = process.argv[4] ?? "heat.png";
const grid = mpi.cartesian([0, 0]);
if (![n, steps].every(Number.isSafeInteger) || n < grid.dims[0] || steps < 0) {
  mpi.abort(2, `n and steps must be whole numbers, and n at least ${grid.dims[0]}`);
}

const saved = mpi.restore<{ n: number; step: number; tile: Float64Array; place?: Range[] }>();
if (saved && (saved.n !== n || saved.step > steps)) {
  mpi.abort(2, `the checkpoint is of step ${saved.step} with n = ${saved.n}: use another folder`);
}
if (saved && mpi.rank === 0) console.log(`Going on from step ${saved.step}`);

/** The tile's rows or columns. A checkpoint from nicmpi 0.1 has no `place`, and rounds each cut down. */
function rangeIn(dim: number): Range {
  if (saved === undefined) return grid.sub([dim === 0, dim === 1]).range(n);
  const cut = (part: number): number => Math.floor((n * part) / grid.dims[dim]);
  return saved.place?.[dim] ?? { start: cut(grid.coords[dim]), end: cut(grid.coords[dim] + 1) };
}

const place = [rangeIn(0), rangeIn(1)];
const [{ start: top, end: bottom }, { start: left, end: right }] = place;
const [height, width] = [bottom - top, right - left];
const { source: above, dest: below } = grid.shift(0);
const { source: before, dest: after } = grid.shift(1);
/** The tile is rows 1 to `height` and columns 1 to `width`. The halo lies around it. */
const stride = width + 2;

/** A cold tile. Past the plate's edge the halo never changes, and two stretches of it are heaters. */
function newTile(): Float64Array {
  return Float64Array.from({ length: (height + 2) * stride }, (_, at) => {
    const [y, x] = [top + Math.floor(at / stride) - 1, left + (at % stride) - 1];
    if (y === n && x > 0.1 * n && x < 0.7 * n) return 1;
    return x === n && y > 0.1 * n && y < 0.5 * n ? 0.8 : 0;
  });
}

/** Each side of a tile: the rank beyond it, the tile's own edge, and the halo that takes that rank's. */
function sidesOf(tile: Float64Array): Side[] {
  const row = (y: number): Edge =>
    mpi.strided(tile, { offset: y * stride + 1, count: width, stride: 1 });
  const column = (x: number): Edge =>
    mpi.strided(tile, { offset: stride + x, count: height, stride });
  return [
    { peer: above, edge: row(1), halo: row(0) },
    { peer: below, edge: row(height), halo: row(height + 1) },
    { peer: before, edge: column(1), halo: column(0) },
    { peer: after, edge: column(width), halo: column(width + 1) },
  ];
}

/** Each cell of rows y0 to y1 and columns x0 to x1 becomes the mean of its four neighbours. */
function relax(from: Float64Array, to: Float64Array, [y0, y1]: number[], [x0, x1]: number[]): void {
  for (let y = y0; y <= y1; y++) {
    for (let at = y * stride + x0; at <= y * stride + x1; at++) {
      to[at] = (from[at - stride] + from[at + stride] + from[at - 1] + from[at + 1]) / 4;
    }
  }
}

// Between arrays from mpi.alloc, a column goes straight to its place with no packing.
let [tile, next] = [saved?.tile ?? newTile(), newTile()].map((cells) => {
  const registered = mpi.alloc(Float64Array, cells.length);
  registered.set(cells);
  return registered;
});
let [sides, nextSides] = [tile, next].map(sidesOf);

for (let step = (saved?.step ?? 0) + 1; step <= steps; step++) {
  // Past the plate's edge the peer is PROC_NULL, and nothing happens.
  const swaps = sides.map(({ peer, edge, halo }) =>
    grid.isendrecv(edge, peer, peer, { into: halo }),
  );
  relax(tile, next, [2, height - 1], [2, width - 1]);
  grid.waitAll(swaps);
  for (const y of [1, height]) relax(tile, next, [y, y], [1, width]);
  for (const x of [1, width]) relax(tile, next, [1, height], [x, x]);
  [tile, next, sides, nextSides] = [next, tile, nextSides, sides];
  if (step % STEPS_PER_CHECKPOINT === 0 || mpi.checkpointDue())
    mpi.checkpoint({ n, step, tile, place });
}

// Each rank paints its own tile on a black picture, from red through yellow to white.
const pixels = new Uint8ClampedArray(3 * n * n);
for (let y = 0; y < height; y++) {
  for (let x = 0; x < width; x++) {
    const glow = 3 * 255 * Math.sqrt(tile[(y + 1) * stride + x + 1]);
    pixels.set([glow, glow - 255, glow - 510], 3 * ((top + y) * n + left + x));
  }
}
const data = mpi.reduce(pixels, "max");
if (data !== undefined) {
  writeFileSync(picture, encode({ width: n, height: n, channels: 3, data }));
  console.log(`Drew ${picture} after ${steps} steps on a ${grid.dims.join(" × ")} grid of ranks`);
}
