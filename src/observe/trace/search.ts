/** Searches in a trace's lists, which are sorted by time. */
import type { TraceSpan, Track } from "./model.js";

/**
 * Returns the index of the first item that passes, or the length if none does. This is a binary
 * search, so every item after one that passes must pass too.
 */
export function firstWhere<T>(items: readonly T[], passes: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Returns the spans that have some part in the interval, whose ends count as part of it. */
export function spansBetween(spans: readonly TraceSpan[], from: number, to: number): TraceSpan[] {
  return spans.slice(
    firstWhere(spans, ({ end }) => end >= from),
    firstWhere(spans, ({ start }) => start > to),
  );
}

export function spanAt({ spans }: Track, time: number): TraceSpan | undefined {
  return spansBetween(spans, time, time).at(0);
}

export function isOpenSpan({ isOpen, spans }: Track, span: TraceSpan): boolean {
  return isOpen && span === spans.at(-1);
}
