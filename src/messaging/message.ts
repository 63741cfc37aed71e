import { Traffic } from "../fabric/traffic.js";
import type { TypedArray } from "../memory/elements.js";
import type { Condition } from "../memory/idle.js";
import type { PayloadLocation } from "../memory/lists.js";
import type { RemoteEvent } from "../nic/port.js";
import { type DataType, Form } from "./datatype.js";
import type { QueueLink } from "./matching/keyed-queues.js";
import type { PrivateSink, PrivateSource } from "./private-data.js";

/** Headers of a higher layer that travel in front of a payload. Their length is a multiple of 8. */
export interface UpperHeader {
  readonly bytes: number;
  write(address: number): void;
}

/** One end of a transfer. Its data is at `address` in node memory or, if that is 0, in `array`. */
export class TransferEnd<Private = PrivateSink> implements Condition, PayloadLocation {
  address = 0;
  isList = false;
  array: Private | null = null;
  /** Its rank may go and compute before it is done. */
  mayBeLeft = false;
  done = false;
  onDone: (() => void) | null = null;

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

/** A message as its sender sees it. It is done when its data may be overwritten. */
export class Send extends TransferEnd<PrivateSource> implements RemoteEvent {
  destination = 0;
  context = 0;
  tag = 0;
  type: DataType = Form.None;
  bytes = 0;
  upperHeader: UpperHeader | null = null;
  traffic = Traffic.Collective;
  /** Not done until a receive has matched it. */
  synchronous = false;
  /** Sent with no credit left, and so not done until the receiver has caught up. */
  isCreditStarved = false;
  /** Its envelope is not acknowledged, and is sent again only if the receiver misses it. */
  isDatagram = false;
  /** How much has been pushed to places that the receiver granted. */
  pushed = 0;
  /** Undoes what the endpoint set up for it. */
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
  /** Where the note lies, or 0. Valid only while the arrival is being announced. */
  upperHeader = 0;
  /** Whether the payload came along, or was only offered. */
  eager = false;
  /** In the node memory of the receiver if eager, else of the sender; 0 if in a private array. */
  address = 0;
  isList = false;
  /** Names an offered payload to other nodes. */
  key = 0;
  /** Of an offer: who it is for, its number, and that of the last one like it. See Numbering. */
  receiver = 0;
  number = 0;
  previous = 0;
  /** The event to fire at the sender once the payload has been taken, or 0. */
  token = 0;
  /** The credit that accepting it repays. */
  cost = 0;
  /** The block that holds an eager payload that had to wait, or 0. */
  held = 0;
  /** Holds the payload of one that is neither eager nor offered any more. See messaging/matching/kept.ts. */
  kept: TypedArray | null = null;
  isCreditStarved = false;
  accepted = false;
  /** For one that a module delivered: tells the agent that it no longer waits. */
  release: (() => void) | null = null;
  /** Its places in the matcher's queues. */
  links: QueueLink<Message>[] | null = null;
}
