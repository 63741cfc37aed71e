/** Warms up a timed loop, and chooses how many iterations make one sample. */

export interface Counts {
  /** The number of untimed iterations, which touch the sample's new buffers and wake the cores. */
  warmUp: number;
  iterations: number;
}

/** Runs one timed loop and returns its seconds per operation. It must use no CPU between calls. */
export type Sampler = (counts: Counts) => Promise<number>;

/** How much time is spent on warming up and measuring one side of a case. */
export interface Effort {
  samples: number;
  /** The intended length of a sample. With 0 there is no warm-up, and `minIterations` are run. */
  sampleMs: number;
  minIterations: number;
  /**
   * A warm-up ends when the loop has become no faster for this long. V8 optimises on other threads,
   * which is slow if the ranks fill the cores.
   */
  settledMs: number;
  /** If this is set, no trials are run, and each sample times this many after as many untimed. */
  fixedIterations?: number;
}

export const STANDARD_EFFORT: Effort = {
  samples: 9,
  sampleMs: 20,
  minIterations: 4,
  settledMs: 400,
};
/** The effort for cases with many threads, each of which optimises the library for itself. */
export const LONG_EFFORT: Effort = { ...STANDARD_EFFORT, sampleMs: 60, settledMs: 1500 };
/** The effort for a case in a sweep of sizes, once an earlier case has warmed up the same loop. */
export const SHORT_EFFORT: Effort = { samples: 5, sampleMs: 10, minIterations: 4, settledMs: 150 };
/** The effort for operations so long that the JIT compiler does not matter. */
export const MINIMAL_EFFORT: Effort = { samples: 3, sampleMs: 20, minIterations: 2, settledMs: 0 };
export const SMOKE_TEST_EFFORT: Effort = {
  samples: 1,
  sampleMs: 0,
  minIterations: 2,
  settledMs: 0,
};

export function fixedEffort(fixedIterations: number): Effort {
  return { ...MINIMAL_EFFORT, samples: 5, fixedIterations };
}

const MAX_WARM_UP_MS = 8000;

/** Runs loops that are thrown away, and learns from them how many iterations fill a sample. */
export async function warmUp(sampler: Sampler, effort: Effort): Promise<Counts> {
  const { fixedIterations } = effort;
  if (fixedIterations !== undefined)
    return { warmUp: fixedIterations, iterations: fixedIterations };
  let iterations = 1;
  let fastestMs = Infinity;
  if (effort.sampleMs === 0) return countsOf(effort.minIterations);
  const trial = async (): Promise<number> => {
    const start = performance.now();
    const ms = (await sampler(countsOf(iterations))) * 1e3;
    // An iteration may include untimed work, so a sample's elapsed time is limited too.
    const affordable = (iterations * 10 * effort.sampleMs) / (performance.now() - start);
    // One disturbed trial must not shorten every sample.
    fastestMs = Math.min(fastestMs, ms);
    // A very short loop is a poor guide, so the count grows by steps.
    const fitting = Math.min(effort.sampleMs / fastestMs, iterations * 16, affordable);
    iterations = Math.max(effort.minIterations, Math.ceil(fitting));
    return ms;
  };

  await trial(); // Loading the program does not count towards the warm-up's time.
  const start = performance.now();
  let best = Infinity;
  let lastGain = start;
  while (performance.now() < Math.min(lastGain + effort.settledMs, start + MAX_WARM_UP_MS)) {
    const ms = await trial();
    if (ms < 0.9 * best) [best, lastGain] = [ms, performance.now()];
  }
  return countsOf(iterations);
}

function countsOf(iterations: number): Counts {
  return { warmUp: Math.ceil(iterations / 4), iterations };
}
