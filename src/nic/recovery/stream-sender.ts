/**
 * The sending end of a stream. It keeps a copy of each frame, so that it can answer a NACK long
 * after the rank has returned, and it has no timer.
 * Yu, Buntinas and Panda, NIC-based allgather, 2004, section 4.3.1; Kini, thesis, 2003, section 5.4.
 */
import { Counter } from "../../observe/counters.js";
import { DATAGRAMS } from "../network.js";
import { distance, type Frame, FrameType, newFrame, SEQUENCE, successor } from "./frame.js";
import type { RecoveryNic } from "./nic.js";
import { firstMissingOf, missingFrom, type Receipt } from "./receipt.js";
import { Retries } from "./retries.js";

/** With more copies than this, the sender asks its receivers which it may free. */
export const POOL = 64;

/** What the sender knows of one receiver. */
interface Standing {
  firstMissing: number;
  retries: Retries;
}

export class StreamSender {
  /** From `oldest` up to `next`. */
  private readonly kept = new Map<number, Frame>();
  private oldest: number;
  private next: number;
  /** Not known before the first frame, which a NACK may precede. */
  private receivers: readonly number[] = [];
  private readonly standings = new Map<number, Standing>();
  /** Receivers whose NACK came when they already had everything. */
  private readonly owedNotice = new Set<number>();
  private receiptsAwaited = 0;
  /** What was sent from here on may have been behind the poll, rather than lost. */
  private polledAt = 0;

  constructor(
    private readonly nic: RecoveryNic,
    private readonly stream: number,
  ) {
    this.oldest = this.next = nic.firstSequence;
  }

  get copies(): number {
    return this.kept.size;
  }

  send(receivers: readonly number[], frame: Frame): void {
    this.receivers = receivers;
    frame[SEQUENCE] = this.next;
    this.kept.set(this.next, frame);
    this.next = successor(this.next);
    this.nic.transmit(receivers, frame);
    for (const node of this.owedNotice) this.tell(node, FrameType.Notice);
    this.owedNotice.clear();
    this.pollIfFull();
  }

  handleNack(node: number, receipt: Receipt): void {
    if (this.repeatMissing(node, receipt, this.next)) this.tell(node, FrameType.Notice);
    else this.owedNotice.add(node);
  }

  /** What is missing is repeated unasked, or a receiver whose rank is late would pin the pool. */
  handleReceipt(node: number, receipt: Receipt): void {
    this.repeatMissing(node, receipt, this.polledAt);
    if (--this.receiptsAwaited > 0) return;
    this.freeWhatAllHave();
    this.pollIfFull();
  }

  /** Says whether anything before `end` was missing. */
  private repeatMissing(node: number, receipt: Receipt, end: number): boolean {
    const standing = this.standingOf(node);
    if (standing.firstMissing !== firstMissingOf(receipt)) standing.retries.noteProgress();
    standing.firstMissing = firstMissingOf(receipt);
    const missing = missingFrom(receipt, end);
    if (missing.length === 0) return false;
    standing.retries.noteFailure();
    for (const sequence of missing) {
      const frame = this.kept.get(sequence);
      if (frame === undefined) throw new Error(`frame ${sequence} has not been kept`);
      this.nic.counters.add(Counter.retransmits);
      if (this.stream !== DATAGRAMS) this.nic.counters.add(Counter.multicasts);
      this.nic.transmit(this.receivers, frame);
    }
    return true;
  }

  private pollIfFull(): void {
    if (this.kept.size <= POOL || this.receiptsAwaited > 0) return;
    this.polledAt = this.next;
    this.receiptsAwaited = this.receivers.length;
    for (const node of this.receivers) this.tell(node, FrameType.Poll);
  }

  private freeWhatAllHave(): void {
    const had = this.receivers.map((node) =>
      distance(this.oldest, this.standingOf(node).firstMissing),
    );
    for (let count = Math.min(...had); count > 0; count--) {
      this.kept.delete(this.oldest);
      this.oldest = successor(this.oldest);
    }
  }

  private standingOf(node: number): Standing {
    let standing = this.standings.get(node);
    if (standing === undefined) {
      const what = this.stream === DATAGRAMS ? "a datagram" : "a multicast";
      standing = { firstMissing: this.oldest, retries: new Retries(this.nic, node, what) };
      this.standings.set(node, standing);
    }
    return standing;
  }

  private tell(node: number, type: FrameType): void {
    this.nic.sendReliably(node, newFrame(type, this.stream));
  }
}
