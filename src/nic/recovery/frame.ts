/**
 * A packet on a fabric that may lose or damage it.
 *
 *   | the fabric's word | checksum | type | source node | stream | sequence | body ... |
 *
 * The body is a record, which thus starts on an 8-byte boundary, or a stream's receipt. The checksum
 * covers all that follows it. A frame is built and kept in its agent's private memory, and only
 * passes through node memory on its way to the fabric.
 */
import type { FaultLane } from "../../fabric/fault-plan.js";

export type Frame = Int32Array;

const CHECKSUM = 1;
export const TYPE = 2;
export const SOURCE = 3;
export const STREAM = 4;
/** Sequence numbers wrap, so they are compared only by `distance`. */
export const SEQUENCE = 5;
export const HEADER_WORDS = 6;

export enum FrameType {
  /** Records of a stream, which numbers them. */
  Datagram,
  Multicast,
  /** A link's answers. Their sequence is the one that the receiver wants next. */
  Ack,
  Nack,
  /** This and all below travel on a link, which numbers them. */
  Reliable,
  /** A stream's receiver has timed out, and sends its receipt. */
  StreamNack,
  /** The sender has transmitted something since that NACK. */
  Notice,
  /** The sender wants to free its copies, and asks for a receipt. */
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

/** Negative if `to` comes before `from`. */
export function distance(from: number, to: number): number {
  return (to - from) | 0;
}

export function successor(sequence: number): number {
  return (sequence + 1) | 0;
}

export function seal(frame: Frame, source: number): void {
  frame[SOURCE] = source;
  frame[CHECKSUM] = checksumOf(frame);
}

export function isIntact(frame: Frame): boolean {
  return frame[CHECKSUM] === checksumOf(frame);
}

/** Each step is one-to-one, so damage within any one word is certain to show. */
function checksumOf(frame: Frame): number {
  let sum = frame.length;
  for (let i = CHECKSUM + 1; i < frame.length; i++) {
    sum = Math.imul(sum ^ frame[i], 0x9e3779b1);
    sum ^= sum >>> 15;
  }
  return sum;
}

export function laneOf(type: FrameType): FaultLane {
  if (type === FrameType.Reliable) return "reliable";
  if (type === FrameType.Datagram) return "datagram";
  return type === FrameType.Multicast ? "multicast" : "control";
}
