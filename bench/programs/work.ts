/** Simulates computation, for the skew and overlap benchmarks. It makes no MPI call. */

/** A longer gap between two readings of the clock means that the thread was descheduled. */
const MAX_STEP_MS = 0.01;

/**
 * Spins until this thread has run for `microseconds`. The papers' delays are amounts of work and
 * not deadlines, so anything that takes the core from a rank must make them last longer.
 */
export function compute(microseconds: number): void {
  let leftMs = microseconds / 1e3;
  for (let before = performance.now(); leftMs > 0;) {
    const now = performance.now();
    if (now - before < MAX_STEP_MS) leftMs -= now - before;
    before = now;
  }
}
