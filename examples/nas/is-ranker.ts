// The parallel part of IS: a bucket sort that finds, for every key, how many keys are smaller.
// A key's bucket is its top bits. The loops over keys and buckets are kernels, in is.as.ts.

import { mpi, type Range } from "nicmpi";
import { lengthOf } from "./block.js";
import type { SortProblem } from "./is-classes.js";
import type * as Kernels from "./is.as.js";

const { countKeys, dealBuckets, groupKeys, prefixSums } = await mpi.loadKernels<typeof Kernels>(
  new URL("./is.as.ts", import.meta.url),
);

/** One rank's part of the answer. The next ranking overwrites its arrays. */
export interface Ranking {
  /** This rank answers for the key values in this range, which may be empty. */
  range: Range;
  /** Every key of the whole array that lies in `range`, in no particular order. */
  keys: Int32Array;
  /** How many keys went to lower ranks. */
  keysBefore: number;
  /** For a key in `range`, `smaller[key]` is how many keys of the whole array are smaller. */
  smaller: Int32Array;
}

/**
 * Returns a function that ranks the keys, of which `myKeys`, from `mpi.alloc`, is this rank's block.
 * All ranks call both functions together. Up to `changingKeys` keys of the whole array may be
 * changed later.
 */
export function createRanker(
  problem: SortProblem,
  myKeys: Int32Array,
  changingKeys: number,
): () => Ranking {
  const { rank, size } = mpi;
  const buckets = 2 ** problem.log2Buckets;
  const shift = problem.log2MaxKey - problem.log2Buckets;

  // Kernels work on arrays from mpi.alloc, and those travel without being copied first.
  // These two count the keys in each bucket, and then say where each bucket starts and the last ends.
  const mine = mpi.alloc(Int32Array, buckets + 1);
  const all = mpi.alloc(Int32Array, buckets + 1);
  const firstBuckets = mpi.alloc(Int32Array, size + 1);
  const sendCounts = new Int32Array(size);
  const outgoing = mpi.alloc(Int32Array, myKeys.length);

  function countBuckets(): void {
    countKeys(myKeys, myKeys.length, shift, mine.fill(0));
    mpi.allreduce(mine, "sum", { into: all });
  }

  // The most that a rank can be dealt is an equal share, and half a bucket at each end.
  countBuckets();
  const largestLoad = Math.ceil(2 ** problem.log2Keys / size) + Math.max(...all) + 1;
  const incoming = mpi.alloc(Int32Array, largestLoad + changingKeys);
  // Each rank uses only its own range of this array, so the ranks of a node can share it. When the
  // ranges move, the allreduce keeps a new owner from writing while the old one still reads.
  const smaller = mpi.allocShared(Int32Array, 2 ** problem.log2MaxKey);

  return function rankKeys(): Ranking {
    countBuckets();
    prefixSums(mine, mine.length, 0);
    prefixSums(all, all.length, 0);
    dealBuckets(all, buckets, size, firstBuckets);
    for (let to = 0; to < size; to++)
      sendCounts[to] = mine[firstBuckets[to + 1]] - mine[firstBuckets[to]];

    groupKeys(myKeys, myKeys.length, shift, mine, outgoing);
    const { data: keys } = mpi.alltoallv(outgoing, sendCounts, { into: incoming });

    const range = { start: firstBuckets[rank] << shift, end: firstBuckets[rank + 1] << shift };
    const keysBefore = all[firstBuckets[rank]];
    const myPart = smaller.subarray(range.start, range.end).fill(0);
    countKeys(keys, keys.length, 0, smaller);
    prefixSums(myPart, lengthOf(range), keysBefore);
    return { range, keys, keysBefore, smaller };
  };
}
