/**
 * Samples a case. A side is one of the things that a case compares, such as nicmpi or Open MPI, and
 * all sides go through the same steps.
 */
import { Bench, type Task } from "tinybench";
import { type Counts, type Effort, type Sampler, warmUp } from "./warm-up.js";

export interface Side {
  /** What a sample times: a loop in JavaScript or in C, or a whole run that ignores the counts. */
  kind: "javascript" | "c" | "whole";
  sample: Sampler;
}

/** A case's sides, by name. The side of a peer that is not installed is `undefined`. */
export type Sides = Record<string, Side | undefined>;

/** The result for one side. Times are in microseconds per operation. */
export interface Timing {
  median: number;
  /** The median absolute deviation. */
  deviation: number;
  /** The length of each sample's loop. */
  iterations: number;
  /** The samples, in ascending order. */
  samples: number[];
}

export type Timings = Record<string, Timing | undefined>;

/** A side that takes longer than this for one sample is taken to have hung. */
export const TIMEOUT_SECONDS = 120;

/** Measures the sides in alternation, so that a drift in machine speed affects all equally. */
export async function measure(sides: Sides, effort: Effort): Promise<Timings> {
  const bench = new Bench({
    concurrency: "bench",
    iterations: effort.samples,
    time: 0,
    warmup: false,
    retainSamples: true,
    throws: true,
  });
  // tinybench runs the tasks concurrently, but each sample waits for the one before it on this
  // promise. So the sides alternate, and never overlap.
  let turn: Promise<unknown> = Promise.resolve();
  const counts: Record<string, Counts> = {};
  for (const [name, side] of Object.entries(sides)) {
    if (side === undefined) continue;
    counts[name] = await prepare(side, effort);
    const sample = async (): Promise<{ overriddenDuration: number }> => {
      const seconds = turn.then(() => side.sample(counts[name]));
      turn = seconds;
      return { overriddenDuration: (await seconds) * 1e3 };
    };
    bench.add(name, sample, { async: true });
  }
  const tasks = await bench.run();
  return Object.fromEntries(tasks.map((task) => [task.name, timingOf(task, counts[task.name])]));
}

/** The ratio of two medians, if both sides ran. */
export function ratioOf(over: Timing | undefined, under: Timing | undefined): number | undefined {
  return over && under && over.median / under.median;
}

async function prepare({ kind, sample }: Side, effort: Effort): Promise<Counts> {
  if (kind === "whole") return { warmUp: 0, iterations: 1 };
  // C needs a shorter warm-up: it has buffers and connections to set up, but no JIT compiler.
  return warmUp(sample, kind === "c" ? { ...effort, settledMs: effort.settledMs / 3 } : effort);
}

function timingOf({ name, result }: Task, { iterations }: Counts): Timing {
  if (result.state !== "completed") throw new Error(`${name} ended as ${result.state}`);
  const { p50, mad, samples = [] } = result.latency;
  return {
    median: p50 * 1e3,
    deviation: mad * 1e3,
    iterations,
    samples: samples.map((ms) => ms * 1e3),
  };
}
