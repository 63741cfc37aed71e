/**
 * A frame is a packet with the header that recovery needs on a fabric that may lose or damage it.
 *
 *   | the fabric's word | checksum | type | source node | stream | sequence | body ... |
 *
 * The body is a record, which thus starts on an 8-byte boundary, or a receipt (receipt.ts). The
 * checksum covers all that follows it. A frame is built and kept in its agent's private memory, and
 * only passes through node memory on its way to the fabric.
 *
 * A frame belongs to a reliable connection, whose receiver acknowledges every frame, or to a
 * *stream* of datagrams or multicasts, whose receiver asks for what it is missing.
 */
import type { TrafficClass } from "../../fabric/fault-plan.js";

export type Frame = Int32Array;

const CHECKSUM = 1;
export const TYPE = 2;
export const SOURCE = 3;
export const STREAM = 4;
/** Sequence numbers wrap, so they are compared only by `distance`. */
export const SEQUENCE = 5;
export const HEADER_WORDS = 6;

export enum FrameType {
  /** A Datagram or Multicast frame carries a record, and has its stream's sequence number. */
  Datagram,
  Multicast,
  /**
   * An Ack or Nack answers a reliable connection's frames, with the sequence number wanted next.
   */
  Ack,
  Nack,
  /**
   * A Reliable frame carries a record. This type and all later ones travel on a reliable
   * connection, and have its sequence numbers.
   */
  Reliable,
  /** A stream's receiver has timed out, and sends its receipt. */
  StreamNack,
  /** A stream's sender has transmitted something since the receiver's last StreamNack. */
  Notice,
  /** A stream's sender asks for a Receipt frame, so that it can free its copies. */
  Poll,
  Receipt,
}

export function newFrame(type: FrameType, stream = 0, body: ArrayLike<number> = []): Frame {
  const frame = new Int32Array(HEADER_WORDS + body.length);
  frame[TYPE] = type;
  frame[STREAM] = stream;
  frame.set(body, HEADER_WORDS);
  return frame;
}

export function typeOf(frame: Frame): FrameType {
  return frame[TYPE];
}

/** How far sequence number `to` lies after `from`. It is negative if `to` comes first. */
export function distance(from: number, to: number): number {
  return (to - from) | 0;
}

export function successor(sequence: number): number {
  return (sequence + 1) | 0;
}

/** Fills in the source and the checksum, just before the frame is transmitted. */
export function seal(frame: Frame, source: number): void {
  frame[SOURCE] = source;
  frame[CHECKSUM] = checksumOf(frame);
}

export function isIntact(frame: Frame): boolean {
  return frame[CHECKSUM] === checksumOf(frame);
}

/** Each step of the loop is one-to-one, so damage within any one word always changes the sum. */
function checksumOf(frame: Frame): number {
  let sum = frame.length;
  for (let i = CHECKSUM + 1; i < frame.length; i++) {
    sum = Math.imul(sum ^ frame[i], 0x9e3779b1);
    sum ^= sum >>> 15;
  }
  return sum;
}

/** The kind of traffic that a frame counts as, for the fault injector's rules. */
export function trafficClassOf(type: FrameType): TrafficClass {
  if (type === FrameType.Reliable) return "reliable";
  if (type === FrameType.Datagram) return "datagram";
  return type === FrameType.Multicast ? "multicast" : "control";
}
