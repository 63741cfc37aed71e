/**
 * The launcher's side of the standard streams: `Terminal` serves the ranks, and the functions after
 * it write the launcher's own warnings and reports.
 */
import { fstatSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import type { MessagePort } from "node:worker_threads";
import type { MpiError } from "../../errors.js";
import { loadTty } from "../node-compat/tty.js";
import { InputPump } from "./input-pump.js";
import { LineWriter } from "./line-writer.js";
import type { StdioLink } from "./link.js";
import { OutputDescriptor, retryWithBackoff, writeFully } from "./output-descriptor.js";
import { createOutputFiles } from "./output-files.js";
import { locksFor, type OutputLock } from "./output-lock.js";
import { noteStreamLoss } from "./output-loss.js";
import {
  CLOCK,
  COLUMNS,
  HOLDING,
  LAST_WRITE,
  ROWS,
  STDERR,
  STDOUT,
  STREAMS,
  allocateHeldText,
  allocateWords,
  ticksSince,
  type OutputSettings,
  type OutputStreamIndex,
} from "./output-memory.js";

const TICK_MS = 100;
/** How many ticks an unfinished line is held before the launcher shows it as a prompt. */
const PROMPT_TICKS = 3;
/**
 * The extra ticks, for each rank in the world, that a line is held while ranks are still writing.
 * With many more ranks than cores, a rank can wait longer than `PROMPT_TICKS` for a core between
 * two halves of a line.
 */
const BUSY_TICKS_PER_RANK = 0.1;
/** How long the launcher waits for a lock, whose holder may be dead or stuck on a full pipe. */
const LOCK_TIMEOUT_MS = 300;

export interface TerminalOptions {
  ranks: number;
  tagOutput: boolean;
  /** The folder of `--output-dir`, if it was given. */
  folder?: string;
  /** Called once, when standard output breaks because its reader has gone or a write has failed. */
  onBrokenPipe: () => void;
}

/** The latest terminal's state. It outlives the terminal, as reports are written after the job. */
let latestOutput: OutputSettings | undefined;

/**
 * Owns the shared output state of one worker pool. Ranks write their own finished lines. On a
 * timer, this class shows the unfinished lines that they have held for too long, publishes the
 * window size and checks for broken streams. It also reads standard input for rank 0.
 */
export class Terminal {
  private readonly output: OutputSettings;
  private readonly heldText: SharedArrayBuffer;
  /** The locks and the descriptors are indexed by stream. */
  private readonly locks: OutputLock[];
  private readonly descriptors: OutputDescriptor[];
  /** The launcher's writer for each rank's held text, indexed by stream and then by rank. */
  private readonly writers: LineWriter[][];
  private readonly folder: string | undefined;
  private readonly busyTicks: number;
  private readonly timer: NodeJS.Timeout;
  private input: InputPump | undefined;
  /** The error for the first stream that lost output, which `finishJob` throws. */
  private loss: MpiError | undefined;
  private onBrokenPipe: (() => void) | undefined;

  constructor({ ranks, tagOutput, folder, onBrokenPipe }: TerminalOptions) {
    this.folder = folder;
    this.output = latestOutput = describeOutput(ranks, tagOutput);
    this.heldText = allocateHeldText(ranks);
    this.locks = locksFor(this.output);
    this.descriptors = STREAMS.map((stream) => new OutputDescriptor(this.output, stream));
    this.onBrokenPipe = onBrokenPipe;
    this.busyTicks = Math.floor(ranks * BUSY_TICKS_PER_RANK);
    this.writers = STREAMS.map((stream) =>
      Array.from(
        { length: ranks },
        (_, rank) => new LineWriter(this.output, this.heldText, rank, stream),
      ),
    );
    this.publishWindowSize();
    this.timer = setInterval(() => this.tick(), TICK_MS).unref();
  }

  /** Makes the link that a rank's thread passes to `attachStdio`. Call once for each rank. */
  linkFor(rank: number): { link: StdioLink; transferList: MessagePort[] } {
    const { output, heldText, folder } = this;
    if (folder !== undefined) createOutputFiles(folder, rank);
    const link = { rank, output, heldText, folder };
    if (rank !== 0) return { link, transferList: [] };
    this.input = new InputPump(() => this.noteEchoedNewline());
    return { link: { ...link, input: this.input.link }, transferList: [this.input.link.port] };
  }

  /**
   * Writes every unfinished line, waiting for a slow reader. All ranks must be idle or terminated.
   */
  flush(): void {
    // Standard error goes first, so that it does not wait for a slow reader of standard output.
    for (const stream of this.output.merged ? STREAMS : STREAMS.toReversed()) {
      if (!this.isHolding(stream)) continue;
      withLockIfPossible(this.output, stream, () => {
        Atomics.store(this.output.words, HOLDING + stream, 0);
        for (const writer of this.writers[stream]) writer.show();
      });
    }
    this.checkBrokenStreams();
  }

  /** Flushes the output of a job that has succeeded, and throws if any of it was lost. */
  finishJob(): void {
    this.flush();
    if (this.loss !== undefined) throw this.loss;
  }

  /**
   * Permanently stops ranks from starting a write, and waits a limited time for the writes in
   * progress. The worker pool calls this before it terminates the threads.
   */
  async quiesce(): Promise<void> {
    this.locks[STDOUT].seal();
    const deadline = performance.now() + LOCK_TIMEOUT_MS;
    for (const lock of this.locks) {
      while (!lock.tryAcquire() && performance.now() < deadline) await delay(1);
    }
  }

  close(): void {
    clearInterval(this.timer);
    this.input?.close();
  }

  private tick(): void {
    Atomics.add(this.output.words, CLOCK, 1);
    this.publishWindowSize();
    for (const stream of STREAMS) {
      const lock = this.locks[stream];
      if (!this.isHolding(stream) || lock.isSealed || !lock.tryAcquire()) continue;
      this.showPrompts(stream);
      lock.release();
    }
    this.checkBrokenStreams();
  }

  private isHolding(stream: OutputStreamIndex): boolean {
    return Atomics.load(this.output.words, HOLDING + stream) === 1;
  }

  private showPrompts(stream: OutputStreamIndex): void {
    const waiting = this.writers[stream].filter(({ held }) => !held.isEmpty);
    if (waiting.length === 0) Atomics.store(this.output.words, HOLDING + stream, 0);
    const isBusy = ticksSince(this.output.words, LAST_WRITE) < PROMPT_TICKS;
    const timeout = PROMPT_TICKS + (isBusy ? this.busyTicks : 0);
    for (const writer of waiting) {
      if (writer.held.ticksWaited < timeout) continue;
      while (!writer.held.isEmpty && writer.showSome());
    }
  }

  /**
   * Stores each tty's size for the ranks. The first call also makes Node open both streams, which
   * puts a pipe in non-blocking mode.
   */
  private publishWindowSize(): void {
    [process.stdout, process.stderr].forEach(({ columns, rows }, stream) => {
      Atomics.store(this.output.words, COLUMNS + stream, columns);
      Atomics.store(this.output.words, ROWS + stream, rows);
    });
  }

  /**
   * Records that the echo of the user's Enter key has ended the prompt's line. It takes no lock, as
   * a race with a writer costs at most a line break.
   */
  private noteEchoedNewline(): void {
    for (const stream of STREAMS) {
      if (this.output.isTTY[stream]) new OutputDescriptor(this.output, stream).forgetOpenLine();
    }
  }

  private checkBrokenStreams(): void {
    // A rank may break the stream at any moment. Reading `isBroken` before `failure` ensures that
    // the loss has been recorded by the time that `onBrokenPipe` is called.
    const { isBroken } = this.descriptors[STDOUT];
    for (const stream of STREAMS) {
      const { failure } = this.descriptors[stream];
      if (failure) this.loss ??= noteStreamLoss(stream, failure);
    }
    if (!isBroken) return;
    const notify = this.onBrokenPipe;
    this.onBrokenPipe = undefined;
    notify?.();
  }
}

export function warn(warning: string): void {
  writeReport(`nicmpi: warning: ${warning}\n`);
}

/** Writes the launcher's own text to standard error, all of it, starting on a fresh line. */
export function writeReport(text: string): void {
  writeOwnText(STDERR, text);
}

/** Writes the launcher's own text to standard output on a fresh line, and throws if it is lost. */
export function writeOutput(text: string): void {
  const loss = writeOwnText(STDOUT, text);
  if (loss !== undefined) throw loss;
}

/**
 * Writes to the descriptor itself, and returns an error if the text is lost. `process.stdout` is
 * not used because, on a file, it treats a short write as a complete one.
 */
function writeOwnText(stream: OutputStreamIndex, text: string): MpiError | undefined {
  const output = latestOutput ?? describeOutput(0, false);
  const descriptor = new OutputDescriptor(output, stream);
  // This write may succeed after an earlier one failed, as when a full disk has room again.
  const attempt = descriptor.failure
    ? new OutputDescriptor(describeOutput(0, false), stream)
    : descriptor;
  withLockIfPossible(output, stream, () => {
    retryWithBackoff(() => attempt.tryEndLine());
    writeFully(Buffer.from(text), (rest) => attempt.writeSome(rest));
  });
  return attempt.failure && noteStreamLoss(stream, attempt.failure);
}

function withLockIfPossible(
  output: OutputSettings,
  stream: OutputStreamIndex,
  action: () => void,
): void {
  const lock = locksFor(output)[stream];
  const acquired = !lock.isSealed && lock.acquireWithin(LOCK_TIMEOUT_MS);
  try {
    action();
  } finally {
    if (acquired) lock.release();
  }
}

function describeOutput(ranks: number, tagOutput: boolean): OutputSettings {
  const isTTY = [loadTty().isatty(1), loadTty().isatty(2)];
  const [out, err] = [fstatSync(1), fstatSync(2)];
  const merged = isTTY.every(Boolean) || (out.dev === err.dev && out.ino === err.ino);
  return { words: allocateWords(ranks), tagOutput, isTTY, merged };
}
