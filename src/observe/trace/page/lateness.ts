/**
 * Finds the *late* ranks, which the trace page highlights: those that computed for much longer than
 * the median rank, and so are likely to have kept the others waiting.
 */
import { computingTime, type Trace } from "../model.js";

/**
 * A rank is late if it computes for more than MIN_RATIO times as long as the median rank, and also
 * exceeds the median by more than MIN_SHARE of the job's duration.
 */
const MIN_RATIO = 1.25;
const MIN_SHARE = 0.1;

export interface Lateness {
  /** All the ranks, in descending order of computing time. */
  order: number[];
  /** The late ranks, in the same order. */
  ranks: number[];
  /** The median rank's computing time, in nanoseconds. */
  usual: number;
}

export function findLateness({ tracks, ranks, duration }: Trace): Lateness {
  const times = tracks.slice(0, ranks).map(computingTime);
  const order = [...times.keys()].sort((a, b) => times[b] - times[a]);
  const usual = times[order[ranks >>> 1]];
  const threshold = Math.max(MIN_RATIO * usual, usual + MIN_SHARE * duration);
  return { order, ranks: order.filter((rank) => times[rank] > threshold), usual };
}
