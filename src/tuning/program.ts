/** The program that `nicmpi tune` runs on the ranks. It is built as dist/tune-program.js. */
// eslint-disable-next-line no-restricted-imports -- A program gets `mpi` from the package's name.
import { mpi } from "nicmpi";
import { type Case, measure, type Measurement } from "./measure.js";
import { ProgressDisplay } from "./progress.js";

export interface TuneData {
  cases: Case[];
  seconds: number;
  isTerminal: boolean;
}

/** Only rank 0 returns the measurements, which are the same on every rank. */
export default function main({ cases, seconds, isTerminal }: TuneData): Measurement[] | undefined {
  const write = (text: string): void => void (mpi.rank === 0 && process.stderr.write(text));
  const display = new ProgressDisplay(write, isTerminal);
  const measurements = measure(mpi, cases, seconds, (done, next) => display.show(done, next));
  display.finish();
  return mpi.rank === 0 ? measurements : undefined;
}
