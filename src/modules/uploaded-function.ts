/**
 * A module or operator that has been compiled from its source, and the *run mark* that a thread
 * keeps in its control block while it runs one. Nothing can interrupt the function, so the watchdog
 * on another thread reads the mark to detect a function that does not return.
 *
 *   | label | runs | thread |      int32 each
 *
 * `label` is the address of the running function's description (text.ts), or 0 if none is running.
 * `runs` counts the runs begun. `thread` is the operating system's id for the thread, or 0 if that
 * is unknown. Only the running thread writes them. Plain stores are enough, because the watchdog
 * acts only on values that have not changed for seconds.
 */
import { readlinkSync } from "node:fs";
import { basename } from "node:path";
import { MpiError } from "../errors.js";
import { RUN_MARK, controlBlockAddress } from "../memory/layout.js";
import type { Port } from "../nic/port.js";
import { compile, type Compiled, explain } from "./source.js";
import { textBytes, writeText } from "./text.js";

export const LABEL = 0;
export const RUNS = 1;
export const THREAD = 2;

/** Returns the index, in int32s, of the first word of a thread's run mark. */
export function runMarkOf(threadIndex: number): number {
  return (controlBlockAddress(threadIndex) + RUN_MARK) >>> 2;
}

function systemThread(): number {
  try {
    return Number(basename(readlinkSync("/proc/thread-self")));
  } catch {
    return 0;
  }
}

export class UploadedFunction {
  private readonly compiled: Compiled;
  private readonly words: Int32Array;
  private readonly mark: number;
  private readonly labelAddress: number;

  /**
   * `label` is the subject of error messages, such as `the module "echo" of rank 1`. A failure is
   * attributed to `rank`.
   */
  constructor(
    private readonly port: Port,
    source: string,
    private readonly label: string,
    private readonly rank?: number,
  ) {
    this.compiled = compile(source, label);
    this.words = port.memory.i32;
    this.mark = runMarkOf(port.memory.threadIndex);
    this.labelAddress = port.arena.allocate(textBytes(label));
    writeText(this.words, this.labelAddress, label);
    this.words[this.mark + THREAD] ||= systemThread();
  }

  readonly run: Compiled = (first, second, third) => {
    const { words, mark, compiled } = this;
    words[mark + RUNS]++;
    words[mark + LABEL] = this.labelAddress;
    try {
      return compiled(first, second, third);
    } catch (cause) {
      throw this.failure(explain(cause), cause);
    } finally {
      words[mark + LABEL] = 0;
    }
  };

  failure(problem: string, cause: unknown): MpiError {
    const { label, rank } = this;
    return new MpiError("ERR_MPI_RANK_FAILED", `${label} ${problem}`, { rank, cause });
  }

  free(): void {
    this.port.arena.free(this.labelAddress);
  }
}
