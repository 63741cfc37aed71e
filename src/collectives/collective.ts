/** The collectives, and the shape of each: which ranks give and take how many blocks. */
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
}

export type CollectiveName = keyof typeof Collective;

type Blocks = (rank: number, root: number, size: number) => number;

const none: Blocks = () => 0;
const one: Blocks = () => 1;
const onePerRank: Blocks = (_rank, _root, size) => size;
const oneAtRoot: Blocks = (rank, root) => (rank === root ? 1 : 0);
const oneExceptAtRoot: Blocks = (rank, root) => (rank === root ? 0 : 1);
const onePerRankAtRoot: Blocks = (rank, root, size) => (rank === root ? size : 0);

export interface Shape {
  readonly gives: Blocks;
  readonly takes: Blocks;
  readonly rooted: boolean;
  readonly reduces: boolean;
  /** Only the root knows the type and length. */
  readonly sizedByRoot: boolean;
  /** Blocks differ in length. */
  readonly variableCount: boolean;
}

function shape(gives: Blocks, takes: Blocks, traits: Partial<Shape> = {}): Shape {
  return {
    gives,
    takes,
    rooted: false,
    reduces: false,
    sizedByRoot: false,
    variableCount: false,
    ...traits,
  };
}

const rooted = true;
const reduces = true;
const sizedByRoot = true;
const variableCount = true;

export const SHAPES: Readonly<Record<Collective, Shape>> = {
  [Collective.barrier]: shape(none, none),
  [Collective.bcast]: shape(oneAtRoot, oneExceptAtRoot, { rooted, sizedByRoot }),
  [Collective.reduce]: shape(one, oneAtRoot, { rooted, reduces }),
  [Collective.allreduce]: shape(one, one, { reduces }),
  [Collective.scan]: shape(one, one, { reduces }),
  // Its root is always rank 0.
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
};
