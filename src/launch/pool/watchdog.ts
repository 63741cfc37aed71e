import { readFileSync } from "node:fs";
import { MpiError } from "../../errors.js";
import { readText } from "../../modules/text.js";
import { LABEL, markOf, RUNS, THREAD } from "../../modules/uploaded-function.js";

const MAX_RUN_MS = 3000;
/** A longer gap between looks means that the watcher was not running, and perhaps nor was anyone. */
const MAX_GAP_MS = 200;
/** Linux reports processor time in hundredths of a second, whatever its own tick. */
const TICK_MS = 10;

/** The processor time of a thread that wants a core. Nothing if it sleeps, or the system won't say. */
function busyMs(thread: number): number | undefined {
  try {
    const stat = readFileSync(`/proc/self/task/${thread}/stat`, "latin1");
    // From field 3, the state. Fields 14 and 15 are the user and system times.
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "S" ? undefined : (Number(fields[11]) + Number(fields[12])) * TICK_MS;
  } catch {
    return undefined;
  }
}

/**
 * Watches one thread's mark (modules/uploaded-function.ts) for a module or operator that does not return. A run
 * is charged only for time that it could have used: not while it waited for a core, nor while the
 * process was stopped.
 */
export class Watchdog {
  private readonly mark: number;
  private run: number | undefined;
  private chargedMs = 0;
  private checkedAt = 0;
  private busyMs: number | undefined;

  constructor(
    private readonly words: Int32Array,
    threadIndex: number,
    private readonly now = (): number => performance.now(),
  ) {
    this.mark = markOf(threadIndex);
  }

  /** To be called several times a second, or more. Gives the job's failure, if this is one. */
  look(): MpiError | undefined {
    const { words, mark } = this;
    const label = Atomics.load(words, mark + LABEL) >>> 0;
    if (label === 0) return (this.run = undefined);
    const run = Atomics.load(words, mark + RUNS);
    const now = this.now();
    if (run !== this.run) {
      this.run = run;
      this.chargedMs = 0;
      this.checkedAt = now;
      this.busyMs = undefined;
    }
    if (now - this.checkedAt < TICK_MS) return undefined;
    const busy = busyMs(words[mark + THREAD]);
    this.chargedMs +=
      busy === undefined
        ? Math.min(now - this.checkedAt, MAX_GAP_MS)
        : busy - (this.busyMs ?? busy);
    this.checkedAt = now;
    this.busyMs = busy;
    if (this.chargedMs < MAX_RUN_MS) return undefined;
    return new MpiError(
      "ERR_MPI_TIMEOUT",
      `${readText(words, label)} has not returned after ${MAX_RUN_MS / 1000} s, the limit for one run`,
    );
  }
}
