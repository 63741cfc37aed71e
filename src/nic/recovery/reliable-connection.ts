/**
 * One node's end of a reliable connection to another node, with the go-back-N protocol of Myrinet's
 * GM. The sender numbers its frames, and keeps them until they are acknowledged. The receiver
 * accepts only the next frame in sequence, so after a negative acknowledgement (NACK) or a timeout
 * the sender retransmits everything from that frame on.
 * Buntinas, dissertation, 2003, sections 3.4.2 and 5.2.1; Yu, dissertation, 2006, section 6.1.
 */
import { Counter } from "../../observe/counters.js";
import type { Alarm } from "../alarms.js";
import { distance, type Frame, FrameType, newFrame, SEQUENCE, successor } from "./frame.js";
import type { RecoveryNic } from "./nic.js";
import { Retries } from "./retries.js";

/** The most frames in flight, and so the most that are retransmitted for one loss. */
export const WINDOW = 32;

export class ReliableConnection {
  /**
   * The unacknowledged frames, by sequence number. Those from `oldest` up to `unsent` are in
   * flight, and those from `unsent` up to `next` wait for room in the window.
   */
  private readonly kept = new Map<number, Frame>();
  private oldest: number;
  private unsent: number;
  private next: number;
  /** The retransmission timer, which is set while any frame is in flight. */
  private readonly alarm: Alarm;
  private readonly retries: Retries;

  /** The sequence number that this end accepts next from its peer. */
  private wanted: number;
  /**
   * Whether a NACK has been sent for the present gap. Only one is sent, since otherwise every frame
   * after the gap would cause the retransmission of a whole window.
   */
  private hasReportedGap = false;

  constructor(
    private readonly nic: RecoveryNic,
    private readonly peer: number,
  ) {
    this.oldest = this.unsent = this.next = this.wanted = nic.firstSequence;
    this.retries = new Retries(nic, peer, "a packet");
    this.alarm = nic.alarms.create(() => {
      this.retries.noteFailure();
      this.goBack();
    });
  }

  get copies(): number {
    return this.kept.size;
  }

  send(frame: Frame): void {
    frame[SEQUENCE] = this.next;
    this.kept.set(this.next, frame);
    this.next = successor(this.next);
    this.fillWindow();
  }

  /** Sends the ACK or NACK that an arriving frame calls for, and returns whether to deliver it. */
  admit(sequence: number): boolean {
    const lead = distance(this.wanted, sequence);
    if (lead > 0) {
      if (!this.hasReportedGap) this.answer(FrameType.Nack, Counter.nacks);
      this.hasReportedGap = true;
      return false;
    }
    if (lead === 0) {
      this.wanted = successor(sequence);
      this.hasReportedGap = false;
    }
    // A duplicate is acknowledged too, since it may mean that the last ACK was lost.
    this.answer(FrameType.Ack, Counter.acks);
    return lead === 0;
  }

  handleAck(wanted: number): void {
    this.retire(wanted);
    this.fillWindow();
  }

  handleNack(wanted: number): void {
    this.retire(wanted);
    // The NACK is stale if a later ACK has overtaken it, and then nothing is retransmitted.
    if (wanted === this.oldest && wanted !== this.unsent) this.goBack();
    this.fillWindow();
  }

  /** Frees the frames before `end`, which the peer has acknowledged. */
  private retire(end: number): void {
    if (distance(this.oldest, end) <= 0) return;
    for (; this.oldest !== end; this.oldest = successor(this.oldest)) this.kept.delete(this.oldest);
    this.retries.noteProgress();
    this.alarm.cancel();
  }

  private fillWindow(): void {
    while (this.unsent !== this.next && distance(this.oldest, this.unsent) < WINDOW) {
      this.transmit(this.unsent);
      this.unsent = successor(this.unsent);
    }
    if (this.kept.size > 0 && !this.alarm.isSet) this.alarm.set(this.retries.timeoutMs);
  }

  private goBack(): void {
    for (let sequence = this.oldest; sequence !== this.unsent; sequence = successor(sequence)) {
      this.nic.counters.add(Counter.retransmits);
      this.transmit(sequence);
    }
    this.alarm.set(this.retries.timeoutMs);
  }

  private transmit(sequence: number): void {
    const frame = this.kept.get(sequence);
    if (frame === undefined) throw new Error(`frame ${sequence} has not been kept`);
    this.nic.transmit([this.peer], frame);
  }

  private answer(type: FrameType, counter: Counter): void {
    const frame = newFrame(type);
    frame[SEQUENCE] = this.wanted;
    this.nic.counters.add(counter);
    this.nic.transmit([this.peer], frame);
  }
}
