// How the ranks share MG's periodic grids. Each rank holds a slab of whole planes, and a halo: copies
// of the plane below its slab and of the one above.
//
// Coarse plane k lies on fine plane 2k + 1, and has the same owner. So moving between two levels takes
// no messages but those for the halos. A coarse level may have fewer planes than there are ranks:
//
//   rank        0       1       2      3      4
//   8 planes    0 1     2 3     4 5    6      7
//   4 planes    0       1       2             3
//   2 planes            0                     1
//
// Rank 3 has none of the 4 planes, yet it needs a halo there, planes 2 and 3, to interpolate plane 6.

import { mpi, type Range } from "nicmpi";
import { contains, lengthOf } from "./block.js";

/** One plane of a halo, to be sent or received. The tag tells the lower one from the upper. */
interface Transfer {
  z: number;
  peer: number;
  tag: number;
}

/** The division of one level among the ranks. */
export class Slabs {
  readonly mine: Range;
  readonly sends: Transfer[] = [];
  readonly receives: Transfer[] = [];

  /** `all` has each rank's planes, and `finer` has those on the next finer level, if there is one. */
  private constructor(
    readonly n: number,
    private readonly all: Range[],
    finer = all,
  ) {
    this.mine = all[mpi.rank];
    all.forEach(({ start, end }, rank) => {
      if (lengthOf(finer[rank]) === 0) return;
      [start - 1, end].forEach((z, tag) => {
        const wrapped = (z + n) % n;
        if (contains(this.mine, wrapped)) this.sends.push({ z: wrapped, peer: rank, tag });
        if (rank !== mpi.rank) return;
        this.receives.push({ z, peer: all.findIndex((slab) => contains(slab, wrapped)), tag });
      });
    });
  }

  static finest(n: number): Slabs {
    return new Slabs(n, mpi.allgather(mpi.range(n)));
  }

  coarser(): Slabs {
    const halved = this.all.map(({ start, end }) => ({ start: start >> 1, end: end >> 1 }));
    return new Slabs(this.n / 2, halved, this.all);
  }
}

/** A number at each point of one level. */
export class Field {
  /** This rank's slab, which lies between the two planes of its halo. */
  readonly slab: Float64Array;
  private readonly withHalo: Float64Array;

  constructor(private readonly slabs: Slabs) {
    const { n, mine } = slabs;
    this.withHalo = mpi.alloc(Float64Array, (lengthOf(mine) + 2) * n * n);
    this.slab = this.withHalo.subarray(n * n, -n * n);
  }

  /** Plane z of the whole grid, which must be in this rank's slab or its halo. */
  plane(z: number): Float64Array {
    const { n, mine } = this.slabs;
    const first = (z - mine.start + 1) * n * n;
    return this.withHalo.subarray(first, first + n * n);
  }

  clear(): void {
    this.withHalo.fill(0);
  }

  /** Brings the halo up to date. Every rank calls this after it has changed its slab. */
  exchangeHalo(): void {
    const { sends, receives } = this.slabs;
    mpi.waitAll([
      ...receives.map(({ z, peer, tag }) => mpi.irecv(peer, { tag, into: this.plane(z) })),
      ...sends.map(({ z, peer, tag }) => mpi.isend(this.plane(z), peer, { tag })),
    ]);
  }
}
