import { CACHE_LINE, MIB } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { MessageKind } from "../kinds.js";

/** How many bytes of one sender's eager messages may wait at one receiver, headers included. */
export function backlogBytes(ranks: number): number {
  return Math.min(16 * MIB, Math.floor((1024 * MIB) / ranks));
}

export function costOf(recordBytes: number): number {
  return (recordBytes + CACHE_LINE - 1) & -CACHE_LINE;
}

/**
 * Flow control for eager messages. A sender spends credit on each, and the receiver repays it, in
 * batches, as they are received (Buntinas, dissertation, 2003, section 2.4).
 */
export class Credits {
  private readonly batch: number;
  private readonly allowance: number;
  /** As a sender: not yet repaid by each peer. */
  private readonly spent: Float64Array;
  /** As a receiver: taken from each peer, and not yet repaid. */
  private readonly taken: Float64Array;
  /** The part of that for messages already received. Negative after an advance. */
  private readonly due: Float64Array;

  constructor(
    private readonly port: Port,
    onRepaid: (peer: number) => void,
  ) {
    const { ranks, endpoints } = port.topology;
    this.batch = backlogBytes(ranks) >> 3;
    // With a batch on top, the stated backlog is there even just before a repayment.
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

  /** Repays a peer even for the messages that still wait. */
  advance(peer: number): void {
    if (this.taken[peer] > 0) this.repay(peer, this.taken[peer]);
  }

  private repay(peer: number, amount: number): void {
    this.taken[peer] -= amount;
    this.due[peer] -= amount;
    this.port.sendWord(peer, MessageKind.Credit, amount);
  }
}
