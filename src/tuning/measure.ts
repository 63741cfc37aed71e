/**
 * Times the cases of `nicmpi tune`. This runs on the ranks, and uses only the public calls. Every
 * time is the maximum over the ranks, so all of them make the same decisions about what comes next.
 *
 * The first pass warms each candidate and estimates its cost. The later passes each take one more
 * sample of every candidate, so that a spell of other load on the machine does not decide a case.
 */
import type { Mpi } from "../api/mpi.js";
import type { CollectiveName } from "../collectives/collective.js";

export interface Case {
  collective: CollectiveName;
  /** The size of one block. */
  bytes: number;
  /** The algorithms to time, as the `algorithm` option names them. */
  candidates: readonly string[];
  inputBytes: number;
  outputBytes: number;
  /** Whether a rank could run ahead into later calls, so that each needs a barrier after it. */
  needsBarrier: boolean;
}

export interface Measurement extends Pick<Case, "collective" | "bytes"> {
  /** The time of one call, by candidate. */
  microseconds: Record<string, number>;
}

/** A listener is told the share of the work that is done, from 0 to 1, and the next case. */
export type ProgressListener = (done: number, next: Case) => void;

const PASSES = 7;
/** The share of the time that the first pass may take. Cases that it misses are left out. */
const FIRST_PASS_SHARE = 1 / 3;
/** The share of a candidate's turn that is timed. The rest is for warming and synchronising. */
const TIMED_SHARE = 0.7;
const MAX_CALLS_PER_SAMPLE = 5000;

function callOf(
  mpi: Mpi,
  name: CollectiveName,
  input: Float64Array,
  into: Float64Array,
  algorithm: string,
): () => unknown {
  const options = { into, algorithm };
  const noInto = { algorithm };
  const calls: Partial<Record<CollectiveName, () => unknown>> = {
    barrier: () => mpi.barrier(noInto),
    bcast: () => mpi.bcast(input, 0, noInto),
    reduce: () => mpi.reduce(input, "sum", 0, options),
    allreduce: () => mpi.allreduce(input, "sum", options),
    scan: () => mpi.scan(input, "sum", options),
    exscan: () => mpi.exscan(input, "sum", options),
    reduceScatter: () => mpi.reduceScatter(input, "sum", options),
    gather: () => mpi.gather(input, 0, options),
    scatter: () => mpi.scatter(input, 0, options),
    allgather: () => mpi.allgather(input, options),
    alltoall: () => mpi.alltoall(input, options),
  };
  const call = calls[name];
  if (call === undefined) throw new Error(`${name} cannot be measured`);
  return call;
}

/** The seconds of one call in each pass so far, for each of a case's candidates. */
type Samples = number[][];

/** Adds a sample of about `sampleSeconds` for each candidate, or of one call if that is longer. */
function sample(mpi: Mpi, each: Case, samples: Samples, sampleSeconds: number): void {
  const [input, into] = [each.inputBytes, each.outputBytes].map((bytes) =>
    mpi.alloc(Float64Array, bytes / Float64Array.BYTES_PER_ELEMENT),
  );
  each.candidates.forEach((algorithm, index) => {
    const call = callOf(mpi, each.collective, input, into, algorithm);
    const wanted = Math.ceil(sampleSeconds / (samples[index].at(-1) ?? Infinity));
    const calls = Math.min(MAX_CALLS_PER_SAMPLE, Math.max(1, wanted));
    call();
    mpi.barrier();
    const start = mpi.wtime();
    for (let i = 0; i < calls; i++) {
      call();
      if (each.needsBarrier) mpi.barrier();
    }
    samples[index].push(mpi.allreduce(mpi.wtime() - start, "max") / calls);
  });
  for (const array of [input, into]) mpi.release(array);
}

/** Returns the median. The first sample ran in cold code, and counts only if it is alone. */
function typicalOf(samples: readonly number[]): number {
  const warm = samples.slice(samples.length > 1 ? 1 : 0).sort((a, b) => a - b);
  return warm[(warm.length - 1) >> 1];
}

/** Measures as many cases as fit in about `seconds`. They ascend in size. It is collective. */
export function measure(
  mpi: Mpi,
  cases: readonly Case[],
  seconds: number,
  onProgress: ProgressListener,
): Measurement[] {
  const start = mpi.wtime();
  const elapsed = (): number => mpi.allreduce(mpi.wtime() - start, "max");
  const reached = new Map<Case, Samples>();
  for (const each of cases) {
    // Each collective is measured at its smallest size, however short the time is.
    const isSmallest = cases.find(({ collective }) => collective === each.collective) === each;
    const used = elapsed() / seconds;
    if (!isSmallest && used > FIRST_PASS_SHARE) continue;
    onProgress(Math.min(1, used), each);
    const samples = each.candidates.map((): number[] => []);
    reached.set(each, samples);
    sample(mpi, each, samples, 0);
  }

  const turnsPerPass = [...reached.values()].reduce((sum, { length }) => sum + length, 0);
  for (let pass = 1; pass < PASSES; pass++) {
    const turnSeconds = (seconds - elapsed()) / (turnsPerPass * (PASSES - pass));
    for (const [each, samples] of reached) {
      const used = elapsed() / seconds;
      if (used >= 1) break;
      onProgress(used, each);
      sample(mpi, each, samples, TIMED_SHARE * turnSeconds);
    }
  }

  return [...reached].map(([{ collective, bytes, candidates }, samples]) => {
    const times = candidates.map((name, i) => [name, 1e6 * typicalOf(samples[i])] as const);
    return { collective, bytes, microseconds: Object.fromEntries(times) };
  });
}
