/**
 * The state of a rank's connections, which the rank and its agent share in the rank's control
 * block.
 *
 *   | begun: a bit for each world rank | open: a bit for each world rank |
 *
 * The rank sets a `begun` bit when it asks for a connection, and the agent sets one when it creates
 * a queue pair. Only the agent clears a `begun` bit, on a refusal, or sets an `open` bit. Every
 * change is atomic.
 */
import {
  CONNECTION_ROW_WORDS,
  CONNECTION_TABLE,
  controlBlockAddress,
} from "../../memory/layout.js";

const wordOf = (peer: number): number => peer >> 5;
const bitOf = (peer: number): number => 1 << (peer & 31);

export class ConnectionTable {
  private readonly begun: number;
  private readonly opened: number;

  constructor(
    private readonly words: Int32Array,
    threadIndex: number,
  ) {
    this.begun = (controlBlockAddress(threadIndex) + CONNECTION_TABLE) >> 2;
    this.opened = this.begun + CONNECTION_ROW_WORDS;
  }

  /** How many connections have been begun and not refused, including those that are open. */
  get count(): number {
    let count = 0;
    for (let i = 0; i < CONNECTION_ROW_WORDS; i++) {
      for (let bits = Atomics.load(this.words, this.begun + i); bits !== 0; bits &= bits - 1)
        count++;
    }
    return count;
  }

  /** Marks the connection to `peer` as begun. It returns false if it was already marked. */
  begin(peer: number): boolean {
    return (Atomics.or(this.words, this.begun + wordOf(peer), bitOf(peer)) & bitOf(peer)) === 0;
  }

  abandon(peer: number): void {
    Atomics.and(this.words, this.begun + wordOf(peer), ~bitOf(peer));
  }

  open(peer: number): void {
    Atomics.or(this.words, this.opened + wordOf(peer), bitOf(peer));
  }

  isOpen(peer: number): boolean {
    return (Atomics.load(this.words, this.opened + wordOf(peer)) & bitOf(peer)) !== 0;
  }
}
