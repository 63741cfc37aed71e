/** Names threads, as debuggers, `top -H` and `perf` show them. */
import { access, writeFileSync } from "node:fs";
import threads, { type WorkerOptions } from "node:worker_threads";

let hasStartedThreadPool = false;

/**
 * Gives `name` to the workers that `start` creates before it returns. piscina does not pass Node's
 * `name` option on, but it looks up the `Worker` class each time that it needs one.
 */
export function withWorkerName<T>(name: string, start: () => T): T {
  // libuv's threads take the name of the thread that first needs them, which must not be a rank.
  if (!hasStartedThreadPool) access(process.execPath, () => undefined);
  hasStartedThreadPool = true;
  const { Worker } = threads;
  const named = new Proxy(Worker, {
    construct: (_, [file, options]: [string, WorkerOptions?]) =>
      new Worker(file, { ...options, name }),
  });
  Reflect.set(threads, "Worker", named);
  try {
    return start();
  } finally {
    Reflect.set(threads, "Worker", Worker);
  }
}

/** Tells Linux the calling thread's name, which older versions of Node tell only the inspector. */
export function nameOwnThread(name: string): void {
  if (process.platform !== "linux") return;
  try {
    writeFileSync("/proc/thread-self/comm", name);
  } catch {
    // A sandbox may hide or protect /proc, and a job does not need the name.
  }
}
