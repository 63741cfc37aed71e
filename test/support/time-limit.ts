// A job or a process that hangs is stopped shortly before its test would time out, so that the test
// fails with the job's own report of where each rank is. vitest.config.js sets the tests' limits.
import { TestRunner } from "vitest";

/** How long a stopped job has to write its report. */
const REPORT_MS = 3000;
/** The limit of a job that no test has started, or whose test has nearly timed out. */
const [DEFAULT_MS, MIN_MS] = [60_000, 1000];

function millisecondsLeft(test) {
  if (test === undefined) return DEFAULT_MS;
  return Math.max(MIN_MS, test.result.startTime + test.timeout - REPORT_MS - Date.now());
}

/** The `timeout` option for a job that the current test starts. */
export function jobTimeout() {
  return Math.round(millisecondsLeft(TestRunner.getCurrentTest()) / 1000);
}

/** Calls `stop` if the current test is still running when its jobs' time is up. */
export function whenTimeIsUp(stop) {
  const test = TestRunner.getCurrentTest();
  if (test === undefined) return;
  setTimeout(() => test.result.state === "run" && stop(), millisecondsLeft(test)).unref();
}
