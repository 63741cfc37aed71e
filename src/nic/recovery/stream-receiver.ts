/**
 * The receiving end of a stream: one node's datagrams to this one, or its multicasts to a
 * communicator. Nothing is acknowledged. It is for the receiver to miss a record, and ask for it.
 * Yu, dissertation, 2006, section 6.3; Kini, thesis, 2003, section 4.1.3.
 *
 * The papers' receiver asks again at every timeout. This one first waits for the sender's notice
 * that there is something new to miss, so a late or deadlocked sender leaves no timer running.
 */
import { Counter } from "../../observe/counters.js";
import type { Alarm } from "../alarms.js";
import { distance, FrameType, newFrame, successor } from "./frame.js";
import type { RecoveryNic } from "./nic.js";
import { writeReceipt } from "./receipt.js";

export const SILENCE_MS = 8;

export class StreamReceiver {
  private firstMissing: number;
  /** Those after it that have come. */
  private readonly outOfOrder = new Set<number>();
  private expected = 0;
  private awaitsNotice = false;
  /** Set while something is expected and no NACK is unanswered. */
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

  /** Says whether to deliver a frame that has arrived. */
  admit(sequence: number): boolean {
    if (distance(this.firstMissing, sequence) < 0 || this.outOfOrder.has(sequence)) return false;
    this.outOfOrder.add(sequence);
    while (this.outOfOrder.delete(this.firstMissing))
      this.firstMissing = successor(this.firstMissing);
    // More may be expected. Behind a gap, later traffic must not put off the NACK.
    if (this.alarm.isSet && this.outOfOrder.size === 0) this.alarm.set(SILENCE_MS);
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
    else if (!this.alarm.isSet) this.alarm.set(SILENCE_MS);
  }

  private sendReceipt(type: FrameType, counter: Counter): void {
    const receipt = writeReceipt(this.firstMissing, this.outOfOrder);
    this.nic.counters.add(counter);
    this.nic.sendReliably(this.sender, newFrame(type, this.stream, receipt));
  }
}
