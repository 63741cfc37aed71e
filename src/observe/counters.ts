import { Counter } from "../firmware/abi/counters.js";
import { COUNTERS, controlBlockAddress } from "../memory/layout.js";
import type { Meter } from "../memory/node-memory.js";

export { Counter };

/** One thread's running totals, which firmware/abi/counters.ts lays out. */
export class Counters implements Meter {
  private readonly totals: Float64Array;

  constructor(buffer: SharedArrayBuffer, threadIndex: number) {
    this.totals = new Float64Array(buffer, controlBlockAddress(threadIndex) + COUNTERS, 32);
  }

  add(counter: Counter, amount = 1): void {
    this.totals[counter] += amount;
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
