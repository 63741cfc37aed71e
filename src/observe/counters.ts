/**
 * A thread's running totals, which `mpi.stats()` reports. They lie in the thread's control block
 * in node memory, so that a rank can read its agent's. stats.ts says what each one counts.
 *
 *   | one float64 for each Counter |
 *
 * Only the thread that does the work writes them. It counts the work before it reports that work as
 * complete, so a reader that has seen the completion also sees the count.
 */
import { COUNTERS, controlBlockAddress } from "../memory/layout.js";
import type { Meter } from "../memory/node-memory.js";

export enum Counter {
  reductions,
  bytesCopied,
  posted,
  handshakes,
  bootstraps,
  packets,
  retransmits,
  rdma,
  acks,
  nacks,
  multicasts,
  writes,
  interrupts,
  matches,
  accesses,
  moduleRuns,
}

export class Counters implements Meter {
  private readonly totals: Float64Array;

  constructor(buffer: SharedArrayBuffer, threadIndex: number) {
    this.totals = new Float64Array(buffer, controlBlockAddress(threadIndex) + COUNTERS, 32);
  }

  add(counter: Counter): void {
    this.totals[counter]++;
  }

  read(counter: Counter): number {
    return this.totals[counter];
  }

  copied(bytes: number): void {
    this.totals[Counter.bytesCopied] += bytes;
  }

  reduced(): void {
    this.add(Counter.reductions);
  }
}
