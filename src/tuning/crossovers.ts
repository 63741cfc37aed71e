/** Finds the sizes at which the fastest of several alternatives changes. */

export interface Point {
  bytes: number;
  /** The time of each alternative at this size. */
  times: readonly number[];
}

/** A range of sizes, up to the next stretch, in which the alternative at index `winner` is best. */
export interface Stretch {
  winner: number;
  fromBytes: number;
}

/** Times within this ratio count as a tie, since a threshold between them would follow noise. */
const TIE_RATIO = 1.1;

/** `points` must ascend in size. A winner is replaced only where another is clearly faster. */
export function crossovers(points: readonly Point[]): Stretch[] {
  const stretches: Stretch[] = [];
  for (let start = 0; start < points.length;) {
    // Of the alternatives that tie with the best at `start`, the winner is the one that ties
    // longest.
    const ends = points[start].times.map((_, alternative) => {
      const end = points.findIndex(
        ({ times }, i) => i >= start && times[alternative] > TIE_RATIO * Math.min(...times),
      );
      return end < 0 ? points.length : end;
    });
    const winner = ends.indexOf(Math.max(...ends));
    const loser = stretches.at(-1)?.winner;
    const fromBytes =
      loser === undefined ? 0 : crossingOf(points[start - 1], points[start], loser, winner);
    stretches.push({ winner, fromBytes });
    start = ends[winner];
  }
  return stretches;
}

/**
 * Interpolates the size at which two alternatives take equal time. Between two measured sizes a
 * time is nearly linear: a latency, and a cost for each byte.
 */
function crossingOf(below: Point, above: Point, loser: number, winner: number): number {
  const [before, after] = [below, above].map(({ times }) => times[loser] - times[winner]);
  const share = before < 0 && after > 0 ? before / (before - after) : before < 0 ? 1 : 0;
  return below.bytes + share * (above.bytes - below.bytes);
}
