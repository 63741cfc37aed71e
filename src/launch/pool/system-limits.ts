/**
 * Checks the operating system's limits before a world starts, and explains failures that those
 * limits cause, with advice on how to raise them.
 */
import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { MpiError } from "../../errors.js";
import { withAdviceOnDescriptors } from "../../io/system.js";
import { MIB } from "../../memory/layout.js";
import type { Layout } from "../job/options.js";
import { summaryOf } from "../threads/carried-error.js";
import { readIfThere } from "./proc-files.js";

/** A thread's address space includes 512 MiB for V8's code range and 64 MiB for a malloc arena. */
const THREAD_ADDRESS_BYTES = 600 * MIB;

/**
 * The file descriptors that one thread needs. Its event loop has a poller, a wake-up descriptor and
 * the two ends of a signal pipe. After Node 20 it also has an io_uring on Linux.
 */
const THREAD_DESCRIPTORS =
  process.platform === "linux" && parseInt(process.versions.node) > 20 ? 5 : 4;
/** The compiler's process needs pipes, and both it and the threads open files as they start. */
const COMPILER_DESCRIPTORS = 8;
const SPARE_DESCRIPTORS = 8;

/** Counts free descriptors by opening up to `wanted`, since no portable call gives their number. */
function descriptorsLeft(wanted: number): number {
  const opened: number[] = [];
  try {
    while (opened.length < wanted) opened.push(openSync(devNull, "r"));
  } catch (error) {
    // Any other error, such as a sandbox's refusal, says nothing about the limit.
    if ((error as NodeJS.ErrnoException).code === "EMFILE") return opened.length;
  } finally {
    opened.forEach((descriptor) => closeSync(descriptor));
  }
  return wanted;
}

/**
 * Throws unless `needed` descriptors are free. A shortage that arose later would be an uncaught
 * error in esbuild, or would look like a missing module to Node's loader.
 */
function checkDescriptors(needed: number, purpose: string, alternative = ""): void {
  const left = descriptorsLeft(needed);
  if (left === needed) return;
  throw new MpiError(
    "ERR_MPI_NO_MEMORY",
    `${purpose} takes about ${needed} file descriptors, and ${left} are left (EMFILE): ` +
      `raise the limit on open files (ulimit -n)${alternative}`,
  );
}

export function checkRoomForCompiler(): void {
  checkDescriptors(COMPILER_DESCRIPTORS, "compiling the program");
}

/** Returns the bytes of address space left, or NaN if there is no limit or this is not Linux. */
function addressSpaceLeft(): number {
  const limit = /^Max address space +(\d+)/m.exec(readIfThere("/proc/self/limits"))?.[1];
  const usedKiB = /^VmSize:\s+(\d+)/m.exec(readIfThere("/proc/self/status"))?.[1];
  return Number(limit) - 1024 * Number(usedKiB);
}

/** Checks the limits beforehand, as V8 aborts the process if a thread finds no address space. */
export function checkRoomForThreads(threads: number): void {
  const needed = threads * THREAD_ADDRESS_BYTES;
  const left = addressSpaceLeft();
  if (left < needed)
    throw new MpiError(
      "ERR_MPI_NO_MEMORY",
      `${threads} threads need about ${needed / MIB} MiB of address space, though not of RAM, ` +
        `and ${Math.floor(left / MIB)} MiB is left: lift the limit on virtual memory ` +
        "(ulimit -v unlimited), or use fewer ranks",
    );
  const descriptors = threads * THREAD_DESCRIPTORS + COMPILER_DESCRIPTORS + SPARE_DESCRIPTORS;
  checkDescriptors(descriptors, `starting ${threads} threads`, ", or use fewer ranks");
}

/** Turns a failure to start threads into an error with advice, if a system limit caused it. */
export function startFailure(cause: unknown, { ranks }: Layout): unknown {
  if (cause instanceof MpiError) return cause;
  const summary = summaryOf(cause);
  const code = /\b(EMFILE|ENFILE|EAGAIN)\b/.exec(summary)?.[0];
  // Node's module loader gives the system's error message without its code.
  const reason = code ?? (/too many open files/i.test(summary) ? "EMFILE" : undefined);
  if (reason === undefined) return cause;
  const limit = reason === "EAGAIN" ? "threads (ulimit -u)" : "open files (ulimit -n)";
  const message = `could not start ${ranks} ranks (${reason}): raise the limit on ${limit}, or use fewer ranks`;
  return new MpiError("ERR_MPI_NO_MEMORY", message, { cause });
}

/** Describes why a thread died in one line, with advice if there is any. */
export function summaryOfDeath(cause: unknown): string {
  return (cause as NodeJS.ErrnoException | undefined)?.code === "ERR_WORKER_OUT_OF_MEMORY"
    ? "its JavaScript heap is full. NODE_OPTIONS=--max-old-space-size=<MiB> sets each thread's limit"
    : withAdviceOnDescriptors(summaryOf(cause));
}
