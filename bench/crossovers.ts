/** Where, in a sweep of sizes, one rival takes over from another. */

export interface Point {
  bytes: number;
  /** One for each rival. */
  times: readonly number[];
}

export interface Stretch {
  winner: number;
  fromBytes: number;
}

/** Rivals this close are level, and a threshold between them would only follow noise. */
const TIE_RATIO = 1.1;

/** `points` ascend in size. A rival takes over only where it is clearly faster than the last. */
export function crossovers(points: readonly Point[]): Stretch[] {
  const stretches: Stretch[] = [];
  for (let start = 0; start < points.length;) {
    // Of those that are level with the best at the start, take the one that stays so for longest.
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

/** Between two sizes a time is nearly a straight line: a latency, and a cost for each byte. */
function crossingOf(below: Point, above: Point, loser: number, winner: number): number {
  const [before, after] = [below, above].map(({ times }) => times[loser] - times[winner]);
  const share = before < 0 && after > 0 ? before / (before - after) : before < 0 ? 1 : 0;
  return below.bytes + share * (above.bytes - below.bytes);
}
