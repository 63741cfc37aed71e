/**
 * The collectives, and the shape of each: how many blocks each rank gives as input and takes as
 * output. Argument checks, schedules and fragment sizes are all derived from these shapes.
 */
import { type Degrees, NO_TOPOLOGY } from "../comm/virtual-topology.js";

export enum Collective {
  barrier,
  bcast,
  reduce,
  allreduce,
  scan,
  exscan,
  reduceScatter,
  gather,
  gatherv,
  scatter,
  scatterv,
  allgather,
  allgatherv,
  alltoall,
  alltoallv,
  neighborAllgather,
  neighborAlltoall,
  neighborAlltoallv,
}

export type CollectiveName = keyof typeof Collective;

/**
 * Returns a number of blocks for one rank of a communicator of `size` ranks. Only the neighbour
 * collectives use `degrees`, which are that rank's in the communicator's virtual topology.
 */
type Blocks = (rank: number, root: number, size: number, degrees?: Degrees) => number;

const none: Blocks = () => 0;
const one: Blocks = () => 1;
const onePerRank: Blocks = (_rank, _root, size) => size;
const oneAtRoot: Blocks = (rank, root) => (rank === root ? 1 : 0);
const oneExceptAtRoot: Blocks = (rank, root) => (rank === root ? 0 : 1);
const onePerRankAtRoot: Blocks = (rank, root, size) => (rank === root ? size : 0);
const onePerSource: Blocks = (_rank, _root, _size, degrees = NO_TOPOLOGY.neighbors) =>
  degrees.indegree;
const onePerDestination: Blocks = (_rank, _root, _size, degrees = NO_TOPOLOGY.neighbors) =>
  degrees.outdegree;

export interface Shape {
  /** The number of blocks in a rank's input. */
  readonly gives: Blocks;
  /** The number of blocks in a rank's output. */
  readonly takes: Blocks;
  readonly rooted: boolean;
  readonly reduces: boolean;
  /** Whether only the root knows the type and length of the data. */
  readonly sizedByRoot: boolean;
  /** Whether the blocks may differ in length, as in the `v` collectives. */
  readonly variableCount: boolean;
  /** Whether the blocks go along the edges of a virtual topology. */
  readonly amongNeighbors: boolean;
}

function shape(gives: Blocks, takes: Blocks, traits: Partial<Shape> = {}): Shape {
  return {
    gives,
    takes,
    rooted: false,
    reduces: false,
    sizedByRoot: false,
    variableCount: false,
    amongNeighbors: false,
    ...traits,
  };
}

const rooted = true;
const reduces = true;
const sizedByRoot = true;
const variableCount = true;
const amongNeighbors = true;

export const SHAPES: Readonly<Record<Collective, Shape>> = {
  [Collective.barrier]: shape(none, none),
  [Collective.bcast]: shape(oneAtRoot, oneExceptAtRoot, { rooted, sizedByRoot }),
  [Collective.reduce]: shape(one, oneAtRoot, { rooted, reduces }),
  [Collective.allreduce]: shape(one, one, { reduces }),
  [Collective.scan]: shape(one, one, { reduces }),
  // An exscan's root is always 0, which makes rank 0 the one rank that gets no result.
  [Collective.exscan]: shape(one, oneExceptAtRoot, { reduces }),
  // Each rank takes only its own piece of the one block.
  [Collective.reduceScatter]: shape(one, one, { reduces }),
  [Collective.gather]: shape(one, onePerRankAtRoot, { rooted }),
  [Collective.gatherv]: shape(one, onePerRankAtRoot, { rooted, variableCount }),
  [Collective.scatter]: shape(onePerRankAtRoot, one, { rooted, sizedByRoot }),
  [Collective.scatterv]: shape(onePerRankAtRoot, one, { rooted, sizedByRoot, variableCount }),
  [Collective.allgather]: shape(one, onePerRank),
  [Collective.allgatherv]: shape(one, onePerRank, { variableCount }),
  [Collective.alltoall]: shape(onePerRank, onePerRank),
  [Collective.alltoallv]: shape(onePerRank, onePerRank, { variableCount }),
  [Collective.neighborAllgather]: shape(one, onePerSource, { amongNeighbors }),
  [Collective.neighborAlltoall]: shape(onePerDestination, onePerSource, { amongNeighbors }),
  [Collective.neighborAlltoallv]: shape(onePerDestination, onePerSource, {
    amongNeighbors,
    variableCount,
  }),
};
