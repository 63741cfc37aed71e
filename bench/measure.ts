/** How a case is sampled. All its sides go through the same steps. */
import { Bench, type Task } from "tinybench";
import { type Counts, type Effort, type Sampler, warmUp } from "./warm-up.js";

export interface Side {
  /** A loop in JavaScript, a loop in C, or a whole run of a program, which ignores the counts. */
  kind: "javascript" | "c" | "whole";
  sample: Sampler;
}

/** By name. A peer that is not installed is `undefined`. */
export type Sides = Record<string, Side | undefined>;

/** Times are microseconds per operation. */
export interface Timing {
  median: number;
  /** The median absolute deviation. */
  deviation: number;
  /** The length of each sample's loop. */
  iterations: number;
  /** In ascending order. */
  samples: number[];
}

export type Timings = Record<string, Timing | undefined>;

/** A side that has not answered by then is stuck. */
export const TIMEOUT_SECONDS = 120;

/** Measures the sides in alternation, so that a drift in the machine's speed falls on all alike. */
export async function measure(sides: Sides, effort: Effort): Promise<Timings> {
  const bench = new Bench({
    concurrency: "bench",
    iterations: effort.samples,
    time: 0,
    warmup: false,
    retainSamples: true,
    throws: true,
  });
  // The tasks run together, but queue for each sample. So they take turns, and never overlap.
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
  // C has buffers and connections to warm up, but no compiler to wait for.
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
