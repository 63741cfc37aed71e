/**
 * The receiving end of a stream, which is one node's datagrams to this node, or its multicasts to a
 * communicator. Frames are not acknowledged. Instead, a receiver that expects a record and gets
 * none in time sends a negative acknowledgement (NACK).
 * Yu, dissertation, 2006, section 6.3; Kini, thesis, 2003, section 4.1.3.
 *
 * The papers' receiver repeats its NACK at every timeout. This one first waits for a Notice frame,
 * which means that the sender has transmitted something since. So a late or deadlocked sender
 * leaves no timer running here.
 */
import { Counter } from "../../observe/counters.js";
import type { Alarm } from "../alarms.js";
import { distance, FrameType, newFrame, successor } from "./frame.js";
import type { RecoveryNic } from "./nic.js";
import { writeReceipt } from "./receipt.js";

/** How long a receiver waits for an expected record before it sends a NACK. */
export const NACK_TIMEOUT_MS = 8;

export class StreamReceiver {
  private firstMissing: number;
  /** The sequence numbers after `firstMissing` that have arrived. */
  private readonly outOfOrder = new Set<number>();
  /** How many waiters on this node expect a record of the stream. */
  private expected = 0;
  private awaitsNotice = false;
  /** The NACK timer, which is set while a record is expected and no Notice is awaited. */
  private readonly alarm: Alarm;

  constructor(
    private readonly nic: RecoveryNic,
    private readonly sender: number,
    private readonly stream: number,
  ) {
    this.firstMissing = nic.firstSequence;
    this.alarm = nic.alarms.create(() => {
      this.awaitsNotice = true;
      this.sendReceipt(FrameType.StreamNack, Counter.nacks);
    });
  }

  expect(change: 1 | -1): void {
    this.expected += change;
    this.updateAlarm();
  }

  /**
   * Records a frame's arrival, and returns whether to deliver it, which is false for a duplicate.
   */
  admit(sequence: number): boolean {
    if (distance(this.firstMissing, sequence) < 0 || this.outOfOrder.has(sequence)) return false;
    this.outOfOrder.add(sequence);
    while (this.outOfOrder.delete(this.firstMissing))
      this.firstMissing = successor(this.firstMissing);
    // The timer restarts, as more records may be expected. It does not restart while there is a
    // gap, or later traffic could postpone the NACK indefinitely.
    if (this.alarm.isSet && this.outOfOrder.size === 0) this.alarm.set(NACK_TIMEOUT_MS);
    return true;
  }

  handleNotice(): void {
    this.awaitsNotice = false;
    this.updateAlarm();
  }

  handlePoll(): void {
    this.sendReceipt(FrameType.Receipt, Counter.acks);
  }

  private updateAlarm(): void {
    if (this.expected === 0 || this.awaitsNotice) this.alarm.cancel();
    else if (!this.alarm.isSet) this.alarm.set(NACK_TIMEOUT_MS);
  }

  private sendReceipt(type: FrameType, counter: Counter): void {
    const receipt = writeReceipt(this.firstMissing, this.outOfOrder);
    this.nic.counters.add(counter);
    this.nic.sendReliably(this.sender, newFrame(type, this.stream, receipt));
  }
}
