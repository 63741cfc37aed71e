// The loops of IS, as kernels. They read and write at places that depend on the keys, for which
// WebAssembly has no SIMD. Node 20 unrolls no loop, so the two long ones take four keys at a time.

import { i32, I32Array, i64 } from "nicmpi/kernel";

/** JavaScript's `fill` is slower, as it writes shared memory one element at a time. */
export function clear(array: I32Array, length: i32): void {
  array.fill(0, 0, length);
}

/** Adds 1 to `counts[key >> shift]` for each key. */
export function countKeys(keys: I32Array, length: i32, shift: i32, counts: I32Array): void {
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    const four = keys.subarray(i);
    const a = four[0] >> shift,
      b = four[1] >> shift,
      c = four[2] >> shift,
      d = four[3] >> shift;
    counts[a]++;
    counts[b]++;
    counts[c]++;
    counts[d]++;
  }
  for (; i < length; i++) counts[keys[i] >> shift]++;
}

/** Replaces each count by `base` plus the sum of the counts before it. */
export function prefixSums(counts: I32Array, length: i32, base: i32): void {
  for (let i = 0, sum = base; i < length; i++) {
    const count = counts[i];
    counts[i] = sum;
    sum += count;
  }
}

/** Stores each key in `grouped` at `next[key >> shift]`, the next free place of its group. */
export function groupKeys(
  keys: I32Array,
  length: i32,
  shift: i32,
  next: I32Array,
  grouped: I32Array,
): void {
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    const four = keys.subarray(i);
    const a = four[0],
      b = four[1],
      c = four[2],
      d = four[3];
    const atA = next[a >> shift]++,
      atB = next[b >> shift]++,
      atC = next[c >> shift]++,
      atD = next[d >> shift]++;
    grouped[atA] = a;
    grouped[atB] = b;
    grouped[atC] = c;
    grouped[atD] = d;
  }
  for (; i < length; i++) {
    const at = next[keys[i] >> shift]++;
    grouped[at] = keys[i];
  }
}

/**
 * Gives each bucket to the rank that would hold its middle key if all loads were equal. Rank r gets
 * the buckets from `firstBuckets[r]` up to `firstBuckets[r + 1]`. `starts[b]` is how many keys lie
 * in the buckets before b, and `starts[buckets]` how many there are in all.
 */
export function dealBuckets(
  starts: I32Array,
  buckets: i32,
  ranks: i32,
  firstBuckets: I32Array,
): void {
  let bucket = 0;
  for (let rank = 0; rank < ranks; rank++) {
    const firstKey = i32((i64(starts[buckets]) * rank) / ranks);
    while (bucket < buckets && (starts[bucket] + starts[bucket + 1]) / 2 < firstKey) bucket++;
    firstBuckets[rank] = bucket;
  }
  firstBuckets[ranks] = buckets;
}
