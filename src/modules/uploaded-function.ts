/**
 * A program's function that the runtime has compiled, and the mark that a thread leaves in its
 * station while it runs one. Nothing can interrupt the function, so another thread has to watch.
 *
 *   | label | runs | thread |
 *
 * `label` is the address of the running function's description (text.ts), or 0. `runs` counts the
 * runs begun, and `thread` is the system's number for the thread, or 0. Only that thread writes them.
 * Plain stores do: the watcher acts only on what has stood unchanged for seconds.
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

/** The first word of a station's mark. */
export function markOf(threadIndex: number): number {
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

  /** `label` begins a sentence: `the module "echo" of rank 1`. `rank` is to blame for a failure. */
  constructor(
    private readonly port: Port,
    source: string,
    private readonly label: string,
    private readonly rank?: number,
  ) {
    this.compiled = compile(source, label);
    this.words = port.memory.i32;
    this.mark = markOf(port.memory.threadIndex);
    this.labelAddress = port.arena.allocate(textBytes(label));
    writeText(this.words, this.labelAddress, label);
    this.words[this.mark + THREAD] ||= systemThread();
  }

  readonly run: Compiled = (first, second) => {
    const { words, mark, compiled } = this;
    words[mark + RUNS]++;
    words[mark + LABEL] = this.labelAddress;
    try {
      return compiled(first, second);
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
