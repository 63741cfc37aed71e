// IS, the integer sort of the NAS Parallel Benchmarks. The benchmark and its check values are
// NASA's (NPB 3.4). This file runs and checks it; the sort itself is in is-ranker.ts.
//
//   npx nicmpi -n 4 examples/nas/is.ts [--class S|W|A|B|C]

import { mpi, type Range } from "nicmpi";
import { isAscending, sumOf } from "./arrays.js";
import { contains, lengthOf } from "./block.js";
import { runChosenClass } from "./class-flag.js";
import { type Probe, SORT_CLASSES, type SortProblem } from "./is-classes.js";
import { createRanker, type Ranking } from "./is-ranker.js";
import { RandomStream } from "./random.js";
import { report, timeOnAllRanks } from "./report.js";

const SEED = 314159265;
const ITERATIONS = 10;
const KEYS_PER_DRAW = 1024;

/** Each key is the mean of four random numbers, so the middle buckets are much the fullest. */
function generateKeys(block: Range, maxKey: number): Int32Array {
  const random = new RandomStream(SEED);
  random.skip(4 * block.start);
  const keys = mpi.alloc(Int32Array, lengthOf(block));
  const draws = mpi.alloc(Float64Array, 4 * KEYS_PER_DRAW);
  for (let i = 0; i < keys.length; i++) {
    const at = 4 * (i % KEYS_PER_DRAW);
    if (at === 0) random.fill(draws);
    keys[i] = Math.floor(
      (maxKey / 4) * (draws[at] + draws[at + 1] + draws[at + 2] + draws[at + 3]),
    );
  }
  return keys;
}

/** Only the rank that answers for a probe's key can check it, so each pass is counted once. */
function countPassingProbes(probes: Probe[], iteration: number, ranking: Ranking): number {
  const { range, smaller, probeKeys } = ranking;
  return probes.filter(({ rank, step, lag }, i) => {
    const key = probeKeys[i];
    return contains(range, key) && smaller[key] === rank + step * (iteration - lag);
  }).length;
}

/** Puts each key where the ranking says it belongs. A place that no key claims holds -1. */
function placeKeys({ range, keys, keysBefore, smaller }: Ranking): Int32Array {
  const next = smaller.slice(range.start, range.end);
  const placed = new Int32Array(keys.length).fill(-1);
  for (let i = 0; i < keys.length; i++) {
    placed[next[keys[i] - range.start]++ - keysBefore] = keys[i];
  }
  return placed;
}

/** Whether the ranks' `sorted` arrays, end to end, ascend and have lost none of the keys. */
function isFullySorted(sorted: Int32Array, original: Int32Array, totalKeys: number): boolean {
  const largestBefore = mpi.exscan(sorted.at(-1) ?? 0, "max") ?? 0;
  const inOrder = sorted.length === 0 || (largestBefore <= sorted[0] && isAscending(sorted));
  const allInOrder = mpi.allreduce(inOrder, "land");
  const count = mpi.allreduce(sorted.length, "sum");
  const changeInSum = mpi.allreduce(sumOf(sorted) - sumOf(original), "sum");
  return allInOrder && count === totalKeys && changeInSum === 0;
}

function integerSort(problem: SortProblem, className: string): void {
  const { probes } = problem;
  const totalKeys = 2 ** problem.log2Keys;
  const maxKey = 2 ** problem.log2MaxKey;
  const block = mpi.range(totalKeys);
  const keys = generateKeys(block, maxKey);
  const rankKeys = createRanker(problem, keys, 2 * ITERATIONS);

  /** Two keys change in every iteration, so that no answer can be reused. */
  function changeKeysAndRank(iteration: number): Ranking {
    setKey(iteration, iteration);
    setKey(iteration + ITERATIONS, maxKey - iteration);
    return rankKeys();
  }

  function setKey(index: number, key: number): void {
    if (contains(block, index)) keys[index - block.start] = key;
  }

  // As in NASA's program, one untimed pass touches the buffers.
  let ranking = changeKeysAndRank(1);
  let passes = 0;
  const { seconds } = timeOnAllRanks(() => {
    for (let iteration = 1; iteration <= ITERATIONS; iteration++) {
      ranking = changeKeysAndRank(iteration);
      passes += countPassingProbes(probes, iteration, ranking);
    }
  });

  const allProbesPass = mpi.allreduce(passes, "sum") === ITERATIONS * probes.length;
  const sorted = isFullySorted(placeKeys(ranking), keys, totalKeys);
  const operations = ITERATIONS * totalKeys;
  report({ benchmark: "IS", className, operations, seconds, verified: allProbesPass && sorted });
}

runChosenClass(SORT_CLASSES, integerSort);
