import { CACHE_LINE, MIB } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { MessageKind } from "../kinds.js";

/** How many bytes of one sender's eager messages may wait at one receiver, headers included. */
export function backlogBytes(ranks: number): number {
  return Math.min(16 * MIB, Math.floor((1024 * MIB) / ranks));
}

/** Returns the credit that a record costs, which is its length rounded up to whole cache lines. */
export function costOf(recordBytes: number): number {
  return (recordBytes + CACHE_LINE - 1) & -CACHE_LINE;
}

/**
 * The `Messenger`'s flow control for eager messages. A sender spends credit, counted in bytes, on
 * each message. The receiver repays it in batches as the messages are received (Buntinas,
 * dissertation, 2003, section 2.4).
 */
export class Credits {
  /** How much credit a receiver lets fall due before it sends a repayment. */
  private readonly batch: number;
  /** How much unrepaid credit a sender may have spent on one peer. */
  private readonly allowance: number;
  /** The credit that this thread has spent on each peer, and that the peer has not yet repaid. */
  private readonly spent: Float64Array;
  /** The cost of the messages that have arrived from each peer, less what has been repaid. */
  private readonly taken: Float64Array;
  /** The part of `taken` that is for messages already received. It is negative after an advance. */
  private readonly due: Float64Array;

  constructor(
    private readonly port: Port,
    onRepaid: (peer: number) => void,
  ) {
    const { ranks, endpoints } = port.topology;
    this.batch = backlogBytes(ranks) >> 3;
    // Up to a batch may be due but not yet repaid, so the extra batch keeps the whole backlog
    // usable.
    this.allowance = backlogBytes(ranks) + this.batch;
    this.spent = new Float64Array(endpoints);
    this.taken = new Float64Array(endpoints);
    this.due = new Float64Array(endpoints);
    port.on(MessageKind.Credit, (record) => {
      const peer = sourceOf(port.memory.i32, record);
      this.spent[peer] -= port.memory.u32[(record >>> 2) + BODY];
      onRepaid(peer);
    });
  }

  canSpend(peer: number, cost: number): boolean {
    return this.spent[peer] + cost <= this.allowance;
  }

  spend(peer: number, cost: number): void {
    this.spent[peer] += cost;
  }

  arrived(peer: number, cost: number): void {
    this.taken[peer] += cost;
  }

  received(peer: number, cost: number): void {
    if ((this.due[peer] += cost) >= this.batch) this.repay(peer, this.due[peer]);
  }

  /** Repays all of a peer's credit, even that for messages which have not yet been received. */
  advance(peer: number): void {
    if (this.taken[peer] > 0) this.repay(peer, this.taken[peer]);
  }

  private repay(peer: number, amount: number): void {
    this.taken[peer] -= amount;
    this.due[peer] -= amount;
    this.port.sendWord(peer, MessageKind.Credit, amount);
  }
}
