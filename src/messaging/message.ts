/** The objects that stand for a message at its two ends, which the messaging layer passes about. */
import { Traffic } from "../fabric/traffic.js";
import type { TypedArray } from "../memory/elements.js";
import type { Handle } from "../memory/firmware-calls.js";
import { ANY_UPCALL, type Condition } from "../memory/idle.js";
import type { PayloadLocation } from "../memory/lists.js";
import type { RemoteEvent } from "../nic/port.js";
import { type DataType, Form } from "./datatype.js";
import type { PrivateSink, PrivateSource } from "./private-data.js";

/** A higher layer's header, which travels in front of a payload. Its length is a multiple of 8. */
export interface UpperHeader {
  readonly bytes: number;
  write(address: number): void;
}

/**
 * The source or the destination (the *sink*) of a payload. Its data is at `address` in node memory
 * or, if that is 0, in `array`, which is private to its rank. If `isList` is set, `address` is that
 * of a gather/scatter list.
 */
export class TransferEnd<Private = PrivateSink> implements Condition, PayloadLocation {
  address = 0;
  isList = false;
  array: Private | null = null;
  /** Whether the call is non-blocking, so that the rank may compute before the transfer is done. */
  isNonBlocking = false;
  done = false;
  onDone: (() => void) | null = null;
  readonly event = ANY_UPCALL;

  isDone(): boolean {
    return this.done;
  }

  finish(): void {
    this.done = true;
    this.onDone?.();
  }
}

export function sinkAt(address: number, isList = false): TransferEnd {
  const sink = new TransferEnd();
  sink.address = address;
  sink.isList = isList;
  return sink;
}

/** A message as its sender sees it. The send is done when its data may be overwritten. */
export class Send extends TransferEnd<PrivateSource> implements RemoteEvent {
  destination = 0;
  context = 0;
  tag = 0;
  type: DataType = Form.None;
  bytes = 0;
  /** The block of the arena that holds the payload's list or its staged copy, or 0 for none. */
  block = 0;
  upperHeader: UpperHeader | null = null;
  traffic = Traffic.Collective;
  /** Whether the send stays pending until a receive has matched it. */
  synchronous = false;
  /** Whether a synchronous message goes by rendezvous, though it is short enough to be eager. */
  isInPlace = false;
  /**
   * Whether the message left with no credit, so that the send waits for the receiver to catch up.
   */
  isCreditStarved = false;
  /** Whether the envelope goes unacknowledged, and is sent again only if the receiver misses it. */
  isDatagram = false;
  /** How many bytes the sender has pushed in answer to the receiver's clear-to-send records. */
  pushed = 0;
  /** Deregisters the payload's region when the send completes. It is null if there is no region. */
  release: (() => void) | null = null;

  fire(): void {
    this.release?.();
    this.release = null;
    this.finish();
  }
}

/** A message as its receiver sees it, from its arrival until it is accepted. */
export class Message implements PayloadLocation {
  source = 0;
  context = 0;
  tag = 0;
  type: DataType = Form.None;
  bytes = 0;
  traffic = Traffic.Collective;
  /** The address of the upper-layer header, or 0. */
  upperHeader = 0;
  /** Whether the payload came with the envelope. If not, the message is a request to send (RTS). */
  eager = false;
  /**
   * The payload's address: in the receiver's node memory if the message is eager, and otherwise in
   * the sender's. It is 0 if the payload is in a private array.
   */
  address = 0;
  isList = false;
  /** The RDMA key of an RTS's payload, or 0 if the sender has not registered it. */
  key = 0;
  /** The endpoint that an RTS is for, which an agent needs when it handles one for a rank. */
  receiver = 0;
  /** An RTS's number among the program's messages from its sender: see firmware/numbering.ts. */
  number = 0;
  /**
   * The number of the sender's last message before this RTS that may have had the same envelope.
   */
  previous = 0;
  /**
   * The token of the event to fire at the sender once the payload has been taken, or 0 for none.
   */
  token = 0;
  /** The credit, in bytes, that is repaid to the sender once the message has been accepted. */
  cost = 0;
  /** The address of the block that holds the payload of an unexpected eager message, or 0. */
  held = 0;
  /**
   * The payload, if a checkpoint has taken it from the sender or restored it: see matching/kept.ts.
   */
  kept: TypedArray | null = null;
  isCreditStarved = false;
  accepted = false;
  /**
   * Is called once the message has been accepted, in place of recycling this object. For a message
   * that a module delivered, it reports to the agent that the message no longer waits.
   */
  release: (() => void) | null = null;
  /** The message's entry in the firmware's unexpected queues, while it waits there. */
  entry: Handle = 0;
}
