/**
 * Measures two costs that should stay constant: the cost per byte as messages grow, and the cost of
 * a match as the queue grows.
 */
import { ratioText, timingText } from "../markdown.js";
import { ratioOf, type Sides, type Timings } from "../measure.js";
import type { Arrays } from "../programs/calls.js";
import type { Operation } from "../programs/loops.js";
import type { MatchingSpec } from "../programs/matching.js";
import { sizeName, sizeText } from "../sizes.js";
import type { Case, Section } from "../suite.js";
import { STANDARD_EFFORT, MINIMAL_EFFORT } from "../warm-up.js";
import { ARRAYS } from "./calls.js";

const LAYOUT = { ranks: 2 };
/** The ratio of the large size to the small one, and of the long queue to the short one. */
const FACTOR = 10;
const SHORT_QUEUE = 1000;
const LONG_QUEUE = FACTOR * SHORT_QUEUE;

function perByteCase(operation: Operation, arrays: Arrays, small: number): Case {
  const large = FACTOR * small;
  const growth = (timings: Timings, side: string): number =>
    (ratioOf(timings[`${side} large`], timings[`${side} small`]) ?? NaN) / FACTOR;
  // memcpy's growth is allowed for only above 1, so a memcpy that speeds up tightens no target.
  const excess = (timings: Timings): number =>
    growth(timings, "nicmpi") / Math.max(1, growth(timings, "memcpy"));
  return {
    name: `per-byte ${operation} ${sizeName(large)} 2-ranks ${arrays}`,
    effort: { ...MINIMAL_EFFORT, samples: 5 },
    async sides(testbed) {
      const sides: Sides = {};
      for (const [size, bytes] of Object.entries({ small, large })) {
        sides[`nicmpi ${size}`] = await testbed.calls(LAYOUT, { operation, bytes, arrays });
        const copy = { operation: "memcpy", bytes, arrays: "ordinary" } as const;
        sides[`memcpy ${size}`] = await testbed.calls(LAYOUT, copy);
      }
      return sides;
    },
    row: (timings) => [
      ...[operation, arrays],
      timingText(timings["nicmpi small"], (us) => small / us),
      timingText(timings["nicmpi large"], (us) => large / us),
      ...[growth(timings, "nicmpi"), growth(timings, "memcpy"), excess(timings)].map(ratioText),
    ],
    targets: (timings) => [
      {
        name: `${operation}, ${arrays}: growth in cost per byte to ${sizeText(large)}, beyond memcpy's`,
        figure: excess(timings),
        atMost: 1,
      },
    ],
  };
}

export function perByteSection(small: number): Section {
  const rates = [small, FACTOR * small].map((bytes) => `${sizeText(bytes)}, MB/s`);
  return {
    title: "Cost per byte: 2 ranks",
    note:
      "Growth is a byte's cost at the larger size over its cost at the smaller. " +
      "For memcpy, both ranks copy an ordinary array at once.",
    columns: ["Call", "Arrays", ...rates, "Growth", "memcpy's growth", "Beyond memcpy's"],
    cases: (["ping-pong", "allreduce"] as const).flatMap((operation) =>
      ARRAYS.map((arrays) => perByteCase(operation, arrays, small)),
    ),
  };
}

function matchingCase(waiting: MatchingSpec["waiting"]): Case {
  const specOf = (pending: number): MatchingSpec => ({ waiting, pending, messages: LONG_QUEUE });
  return {
    name: `matching ${waiting} 2-ranks`,
    effort: STANDARD_EFFORT,
    sides: async (testbed) => ({
      short: await testbed.program("matching.ts", LAYOUT, specOf(SHORT_QUEUE)),
      long: await testbed.program("matching.ts", LAYOUT, specOf(LONG_QUEUE)),
    }),
    row: ({ short, long }) => [
      waiting,
      ...[short, long].map((timing) => timingText(timing, (us) => us / LONG_QUEUE)),
      ratioText(ratioOf(long, short)),
    ],
    targets: ({ short, long }) => [
      {
        name: `Matching: a message's time with ${LONG_QUEUE} ${waiting} pending, over ${SHORT_QUEUE}`,
        figure: ratioOf(long, short),
        atMost: 1,
      },
    ],
  };
}

export const matchingSection: Section = {
  title: "Matching: 2 ranks",
  note:
    "Every message has its own tag, and they are sent in the opposite order to their receives. " +
    "A time is for one message, from posting to completion.",
  columns: ["Pending", `${SHORT_QUEUE}, µs`, `${LONG_QUEUE}, µs`, "Ratio"],
  cases: [matchingCase("receives"), matchingCase("messages")],
};
