/**
 * The sending end of a stream of datagrams or multicasts; stream-receiver.ts is the other end. It
 * has no timer, and retransmits only what a receiver reports as missing. It keeps a copy of each
 * frame, so that it can answer a negative acknowledgement (NACK) long after the sending rank's call
 * has returned.
 * Yu, Buntinas and Panda, NIC-based allgather, 2004, section 4.3.1; Kini, thesis, 2003, section
 * 5.4.
 */
import { Counter } from "../../observe/counters.js";
import { DATAGRAMS } from "../network.js";
import { distance, type Frame, FrameType, newFrame, SEQUENCE, successor } from "./frame.js";
import type { RecoveryNic } from "./nic.js";
import { firstMissingOf, missingFrom, type Receipt } from "./receipt.js";
import { Retries } from "./retries.js";

/** With more copies than this, the sender polls its receivers to learn which it may free. */
export const POLL_THRESHOLD = 64;

/** What the sender knows of one receiver. */
interface ReceiverState {
  firstMissing: number;
  retries: Retries;
}

export class StreamSender {
  /** The copies of the frames from `oldest` up to `next`, by sequence number. */
  private readonly kept = new Map<number, Frame>();
  private oldest: number;
  private next: number;
  /** The receiving nodes. This is empty until the first send, and a NACK may arrive before that. */
  private receivers: readonly number[] = [];
  private readonly receiverStates = new Map<number, ReceiverState>();
  /** The receivers whose NACK found nothing missing. Each gets a Notice after the next send. */
  private readonly awaitingNotice = new Set<number>();
  private receiptsAwaited = 0;
  /**
   * The value of `next` at the last poll. A frame from there on was sent after the poll, so its
   * absence from a receipt does not mean that it was lost.
   */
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
    for (const node of this.awaitingNotice) this.sendControl(node, FrameType.Notice);
    this.awaitingNotice.clear();
    this.pollIfFull();
  }

  handleNack(node: number, receipt: Receipt): void {
    if (this.retransmitMissing(node, receipt, this.next)) this.sendControl(node, FrameType.Notice);
    else this.awaitingNotice.add(node);
  }

  /**
   * Handles the answer to a poll. Missing frames are retransmitted without waiting for a NACK.
   * Otherwise a node whose rank is late, and which so sends no NACK, would stop copies being freed.
   */
  handleReceipt(node: number, receipt: Receipt): void {
    this.retransmitMissing(node, receipt, this.polledAt);
    if (--this.receiptsAwaited > 0) return;
    this.freeWhatAllHave();
    this.pollIfFull();
  }

  /**
   * Retransmits the frames before `end` that a receipt lacks, and returns whether there were any.
   */
  private retransmitMissing(node: number, receipt: Receipt, end: number): boolean {
    const state = this.stateOf(node);
    if (state.firstMissing !== firstMissingOf(receipt)) state.retries.noteProgress();
    state.firstMissing = firstMissingOf(receipt);
    const missing = missingFrom(receipt, end);
    if (missing.length === 0) return false;
    state.retries.noteFailure();
    for (const sequence of missing) {
      const frame = this.kept.get(sequence);
      if (frame === undefined) throw new Error(`frame ${sequence} has not been kept`);
      this.nic.counters.add(Counter.retransmits, this.nic.hasMulticast ? 1 : this.receivers.length);
      if (this.stream !== DATAGRAMS) this.nic.counters.add(Counter.multicasts);
      this.nic.transmit(this.receivers, frame);
    }
    return true;
  }

  private pollIfFull(): void {
    if (this.kept.size <= POLL_THRESHOLD || this.receiptsAwaited > 0) return;
    this.polledAt = this.next;
    this.receiptsAwaited = this.receivers.length;
    for (const node of this.receivers) this.sendControl(node, FrameType.Poll);
  }

  private freeWhatAllHave(): void {
    const had = this.receivers.map((node) =>
      distance(this.oldest, this.stateOf(node).firstMissing),
    );
    for (let count = Math.min(...had); count > 0; count--) {
      this.kept.delete(this.oldest);
      this.oldest = successor(this.oldest);
    }
  }

  private stateOf(node: number): ReceiverState {
    let state = this.receiverStates.get(node);
    if (state === undefined) {
      const what = this.stream === DATAGRAMS ? "a datagram" : "a multicast";
      state = { firstMissing: this.oldest, retries: new Retries(this.nic, node, what) };
      this.receiverStates.set(node, state);
    }
    return state;
  }

  private sendControl(node: number, type: FrameType): void {
    this.nic.sendReliably(node, newFrame(type, this.stream));
  }
}
