// The parallel part of IS: a bucket sort that finds, for every key, how many keys are smaller.
// A key's bucket is its top bits. The loops over keys and buckets are kernels, in is.as.ts.

import { mpi, type Range } from "nicmpi";
import { contains } from "./block.js";
import type { SortProblem } from "./is-classes.js";
import type * as Kernels from "./is.as.js";

const { clear, countKeys, dealBuckets, groupKeys, prefixSums } = await mpi.loadKernels<
  typeof Kernels
>(new URL("./is.as.ts", import.meta.url));

/** This is about the size of a core's own caches. */
const CACHE_BYTES = 2 ** 21;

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
  /** The keys at the indices that the problem's probes name. */
  probeKeys: Int32Array;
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
  const { probes } = problem;
  const totalKeys = 2 ** problem.log2Keys;
  const block = mpi.range(totalKeys);
  const buckets = 2 ** problem.log2Buckets;
  const shift = problem.log2MaxKey - problem.log2Buckets;

  // Kernels work on arrays from mpi.alloc, and those travel without being copied first.
  // These two count the keys in each bucket, and then say where each bucket starts and the last ends.
  // As in NASA's program, the probes' keys follow the counts, which saves an allreduce.
  const mine = mpi.alloc(Int32Array, buckets + 1 + probes.length);
  const all = mpi.alloc(Int32Array, mine.length);
  const probeKeys = all.subarray(buckets + 1);
  const firstBuckets = mpi.alloc(Int32Array, size + 1);
  const sendCounts = new Int32Array(size);
  const outgoing = mpi.alloc(Int32Array, myKeys.length);

  function countBuckets(): void {
    clear(mine, mine.length);
    countKeys(myKeys, myKeys.length, shift, mine);
    // One rank holds each probe's key and the others add 0, so the sum tells everyone.
    probes.forEach(({ index }, i) => {
      if (contains(block, index)) mine[buckets + 1 + i] = myKeys[index - block.start];
    });
    mpi.allreduce(mine, "sum", { into: all });
  }

  // The most that a rank can be dealt is an equal share, and half a bucket at each end.
  countBuckets();
  const largestLoad = Math.ceil(totalKeys / size) + Math.max(...all.subarray(0, buckets)) + 1;
  const incoming = mpi.alloc(Int32Array, largestLoad + changingKeys);
  // Each rank uses only its own range of this array, so the ranks of a node can share it. When the
  // ranges move, the allreduce keeps a new owner from writing while the old one still reads.
  const smaller = mpi.allocShared(Int32Array, 2 ** problem.log2MaxKey);

  return function rankKeys(): Ranking {
    countBuckets();
    prefixSums(mine, buckets + 1, 0);
    prefixSums(all, buckets + 1, 0);
    dealBuckets(all, buckets, size, firstBuckets);
    for (let to = 0; to < size; to++)
      sendCounts[to] = mine[firstBuckets[to + 1]] - mine[firstBuckets[to]];

    // Writing a short array in order draws it into the cache, where scattered stores then find it.
    if (outgoing.byteLength <= CACHE_BYTES) clear(outgoing, outgoing.length);
    groupKeys(myKeys, myKeys.length, shift, mine, outgoing);
    const { data: keys } = mpi.alltoallv(outgoing, sendCounts, { into: incoming });

    const range = { start: firstBuckets[rank] << shift, end: firstBuckets[rank + 1] << shift };
    const keysBefore = all[firstBuckets[rank]];
    const myPart = smaller.subarray(range.start, range.end);
    clear(myPart, myPart.length);
    countKeys(keys, keys.length, 0, smaller);
    prefixSums(myPart, myPart.length, keysBefore);
    return { range, keys, keysBefore, smaller, probeKeys };
  };
}
