/** Computation, for a rank to do beside its calls. It makes no MPI call. */

/** A longer gap between two looks at the clock means that the thread was off its core. */
const MAX_STEP_MS = 0.01;

/**
 * Spins until this thread has had its core for so long. The papers' delays are amounts of work and
 * not deadlines, so that whatever takes the core from a rank makes them last longer.
 */
export function compute(microseconds: number): void {
  let leftMs = microseconds / 1e3;
  for (let before = performance.now(); leftMs > 0;) {
    const now = performance.now();
    if (now - before < MAX_STEP_MS) leftMs -= now - before;
    before = now;
  }
}
