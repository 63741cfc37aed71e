import { MpiError } from "../../errors.js";
import { readText } from "../../modules/text.js";
import { LABEL, runMarkOf, RUNS, THREAD } from "../../modules/uploaded-function.js";
import { isDebuggable } from "../tools/inspector.js";
import { statFields } from "./proc-files.js";

const MAX_RUN_MS = 3000;
/**
 * The most time that one check charges by the wall clock. A longer gap between checks means that
 * the watching thread was not running, and perhaps the watched one was not either.
 */
const MAX_GAP_MS = 200;
/** Linux reports processor time in hundredths of a second, whatever its own tick. */
const TICK_MS = 10;

/**
 * Returns the processor time that a thread has used, given its system id. The result is undefined
 * if the thread is sleeping, or if /proc cannot be read.
 */
function busyMs(thread: number): number | undefined {
  const fields = statFields(`/proc/self/task/${thread}/stat`);
  if (fields === undefined || fields[0] === "S") return undefined;
  // The list starts at field 3, the state. Fields 14 and 15 are the user and system times.
  return (Number(fields[11]) + Number(fields[12])) * TICK_MS;
}

/**
 * Detects a module or an operator that does not return, for the launcher. It watches the run mark
 * that a thread sets in its control block while it runs one (modules/uploaded-function.ts). A run
 * is charged only for time that it could have used: not while it waited for a core, nor while the
 * process was stopped, nor while a debugger may have paused it.
 */
export class Watchdog {
  /** The index in `words` of the thread's run mark. */
  private readonly mark: number;
  /** The number of the run that was under way at the last check, or undefined if none was. */
  private run: number | undefined;
  private chargedMs = 0;
  private checkedAt = 0;
  private busyMs: number | undefined;

  constructor(
    private readonly words: Int32Array,
    threadIndex: number,
    private readonly now = (): number => performance.now(),
  ) {
    this.mark = runMarkOf(threadIndex);
  }

  /**
   * Returns the job's error if a run is over the limit. Call it at least several times a second.
   */
  check(): MpiError | undefined {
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
    if (busy !== undefined) this.chargedMs += busy - (this.busyMs ?? busy);
    else if (!isDebuggable()) this.chargedMs += Math.min(now - this.checkedAt, MAX_GAP_MS);
    this.checkedAt = now;
    this.busyMs = busy;
    if (this.chargedMs < MAX_RUN_MS) return undefined;
    return new MpiError(
      "ERR_MPI_TIMEOUT",
      `${readText(words, label)} has not returned after ${MAX_RUN_MS / 1000} s, the limit for one run`,
    );
  }
}
