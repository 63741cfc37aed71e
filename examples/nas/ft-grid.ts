// The parallel part of FT: the Fourier transform of a 3-D grid that is cut into slabs.
//
// A rank can transform only along lines that it holds whole, so the grid is cut in two ways:
//
//            this rank holds      in the order    and transforms along
//   field    a block of the z's   [my z][y][x]    x and y
//   waves    a block of the y's   [z][my y][x]    z
//
// Between the two, one alltoallv gives every rank the points where its new slab crosses each old
// one. With more ranks than z's or y's, some slabs are empty, and their ranks exchange nothing.

import { mpi, type Range } from "nicmpi";
import { lengthOf } from "./block.js";
import type { Grid } from "./ft-classes.js";
import type * as Kernels from "./ft.as.js";

export const kernels = await mpi.loadKernels<typeof Kernels>(
  new URL("./ft.as.ts", import.meta.url),
);

/** The sign of a transform's exponent. */
type Sign = 1 | -1;

/** All ranks make the grid, and call `forward` and `backward`, together. Neither normalises. */
export class DistributedGrid {
  readonly myZs: Range;
  readonly myYs: Range;
  /** This rank's slab of the grid in space. */
  readonly field: Float64Array;
  /** This rank's slab of the grid's transform. */
  readonly waves: Float64Array;

  /** The field as it travels: [rank][my z][that rank's y][x]. The waves need no such reordering. */
  private readonly packed: Float64Array;
  private readonly everyRanksYs: Range[];
  /** How many elements of `packed`, and of `waves`, are meant for each rank. */
  private readonly packedCounts: number[];
  private readonly wavesCounts: number[];
  /** The roots of unity for each axis. */
  private readonly roots: Float64Array[];
  private readonly work: Float64Array;

  constructor(readonly size: Grid) {
    const [nx, ny, nz] = size;
    const elementsIn = (ys: Range, zs: Range): number => 2 * nx * lengthOf(ys) * lengthOf(zs);
    this.myZs = mpi.range(nz);
    this.myYs = mpi.range(ny);
    this.everyRanksYs = mpi.allgather(this.myYs);
    this.packedCounts = this.everyRanksYs.map((ys) => elementsIn(ys, this.myZs));
    this.wavesCounts = mpi.allgather(this.myZs).map((zs) => elementsIn(this.myYs, zs));
    // Kernels work on arrays from mpi.alloc, and those travel without being copied first.
    this.field = mpi.alloc(Float64Array, 2 * nx * ny * lengthOf(this.myZs));
    this.packed = mpi.alloc(Float64Array, this.field.length);
    this.waves = mpi.alloc(Float64Array, 2 * nx * lengthOf(this.myYs) * nz);
    this.roots = size.map((n) => mpi.alloc(Float64Array, 2 * n));
    this.work = mpi.alloc(Float64Array, kernels.workLength(Math.max(...size)));
  }

  /** This must precede the first transform. It is apart from the constructor so as to be timed. */
  computeRoots(): void {
    this.size.forEach((n, axis) => kernels.fillRoots(this.roots[axis], n));
  }

  /** Transforms `field`, which it spoils, into `waves`, with exponent sign +. */
  forward(): void {
    // Each plane is packed, or unpacked below, while it is in the cache.
    for (let z = 0; z < lengthOf(this.myZs); z++) {
      this.transformPlane(z, 1);
      this.forEachPiece(z, (inField, inPacked, length) => kernels.copy(inPacked, inField, length));
    }
    mpi.alltoallv(this.packed, this.packedCounts, { into: this.waves });
    this.transformAlongZ(1);
  }

  /** Transforms `waves`, which it spoils, into `field`, with exponent sign −. */
  backward(): void {
    this.transformAlongZ(-1);
    mpi.alltoallv(this.waves, this.wavesCounts, { into: this.packed });
    for (let z = 0; z < lengthOf(this.myZs); z++) {
      this.forEachPiece(z, (inField, inPacked, length) => kernels.copy(inField, inPacked, length));
      this.transformPlane(z, -1);
    }
  }

  /** Transforms along x and y at the z-th of this rank's z's. */
  private transformPlane(z: number, sign: Sign): void {
    const [nx, ny] = this.size;
    const plane = this.field.subarray(2 * nx * ny * z);
    kernels.transformLines(plane, ny, nx, nx, 1, sign, this.roots[0], this.work);
    kernels.transformLines(plane, nx, ny, 1, nx, sign, this.roots[1], this.work);
  }

  private transformAlongZ(sign: Sign): void {
    const [nx, , nz] = this.size;
    const count = nx * lengthOf(this.myYs);
    kernels.transformLines(this.waves, count, nz, 1, count, sign, this.roots[2], this.work);
  }

  /** A piece is one rank's y's at the z-th of this rank's z's. `visit` is shown both of its places. */
  private forEachPiece(
    z: number,
    visit: (inField: Float64Array, inPacked: Float64Array, length: number) => void,
  ): void {
    const [nx, ny] = this.size;
    for (const ys of this.everyRanksYs) {
      const length = 2 * nx * lengthOf(ys);
      const inField = 2 * nx * (z * ny + ys.start);
      const inPacked = 2 * nx * ys.start * lengthOf(this.myZs) + z * length;
      visit(this.field.subarray(inField), this.packed.subarray(inPacked), length);
    }
  }
}
