import { computingTime, type Trace } from "../model.js";

/** A late rank computes this many times as long as is usual, and by this share of the whole job. */
const MIN_RATIO = 1.25;
const MIN_SHARE = 0.1;

export interface Lateness {
  /** All the ranks, the one that computed longest first. */
  order: number[];
  /** Those of them that are late. */
  ranks: number[];
  /** The median rank's time computing. */
  usual: number;
}

export function findLateness({ tracks, ranks, duration }: Trace): Lateness {
  const times = tracks.slice(0, ranks).map(computingTime);
  const order = [...times.keys()].sort((a, b) => times[b] - times[a]);
  const usual = times[order[ranks >>> 1]];
  const threshold = Math.max(MIN_RATIO * usual, usual + MIN_SHARE * duration);
  return { order, ranks: order.filter((rank) => times[rank] > threshold), usual };
}
