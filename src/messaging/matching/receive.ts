import { MpiError } from "../../errors.js";
import { elementOf, sizeOf, type TypedArray } from "../../memory/elements.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import type { Port } from "../../nic/port.js";
import {
  type DataType,
  elementBytes,
  elementOfType,
  Form,
  isArrayType,
  newArray,
} from "../datatype.js";
import { type Message, TransferEnd } from "../message.js";
import { EAGER_BYTES, type Messenger } from "../messenger.js";
import { copyToSink, type PrivateSink } from "../private-data.js";
import { IncomingValue } from "../serialization/incoming-value.js";
import { traceMatch } from "../trace-hooks.js";
import { QueueLink } from "./keyed-queues.js";

/** Matches any source, or any tag. */
export const ANY = -1;

export enum Outcome {
  Received,
  Cancelled,
  TooLong,
  WrongType,
  NoMemory,
}

/** Keeps a receive where the agent can match it. */
export interface MatchingOffload {
  /** Takes it back. False if the agent has matched it, and it will therefore finish without help. */
  recall(receive: Receive): boolean;
}

/** A posted receive. Once it has matched, `source` and `tag` are the message's. */
export class Receive extends TransferEnd {
  context = 0;
  source = ANY;
  tag = ANY;
  into: TypedArray | undefined = undefined;
  /** For a view of `into`: the list of its pieces, or 0, and how many bytes they hold. */
  list = 0;
  listBytes = 0;
  /** Where a lone number lands, if the receive is to be used again and again. */
  numberBox: Float64Array | undefined = undefined;

  /** Its place in the order of posting. */
  order = 0;
  readonly link: QueueLink<Receive> = new QueueLink(this);

  offloadedTo: MatchingOffload | null = null;
  /** Where the deputy shows it. */
  posting = 0;

  outcome = Outcome.Received;
  type: DataType = Form.None;
  bytes = 0;
  /** Holds the payload, from its start. */
  target: PrivateSink | undefined = undefined;

  get room(): number {
    if (this.into === undefined) return Infinity;
    return this.list === 0 ? sizeOf(this.into) : this.listBytes;
  }

  match(message: Message, { tracer }: Port): void {
    // Only the receive of a blocking call has no listener.
    if (tracer !== undefined) traceMatch(tracer, message, this.onDone === null);
    this.source = message.source;
    this.tag = message.tag;
    this.type = message.type;
    this.bytes = message.bytes;
    this.outcome = this.chooseTarget();
  }

  /** Finishes a receive whose payload the agent has put in its array, or in a block for it to free. */
  collect({ memory, arena }: Port, receiveBuffer: number): void {
    const { target } = this;
    if (target === undefined || receiveBuffer !== this.addressOf(memory, target)) {
      const sink = { address: 0, isList: false, array: target ?? null };
      if (target !== undefined)
        copyToSink(memory, sink, { address: receiveBuffer, isList: false }, this.bytes);
      arena.free(receiveBuffer);
    }
    this.finish();
  }

  take(message: Message, messenger: Messenger): void {
    this.match(message, messenger.port);
    if (this.target === undefined) {
      // The error is the receiver's alone: the send succeeds, and later messages still flow.
      messenger.discard(message);
      return this.finish();
    }
    this.isList = this.list !== 0;
    this.address = this.addressOf(messenger.port.memory, this.target);
    this.array = this.address === 0 ? this.target : null;
    messenger.accept(message, this);
  }

  /** Where the target or its list lies in node memory, or 0. */
  private addressOf(memory: NodeMemory, target: PrivateSink): number {
    return target instanceof IncomingValue ? 0 : this.list || memory.addressOf(target);
  }

  /** A method of its own, as a closure would make every call of `chooseTarget` allocate. */
  private newIncomingValue(): IncomingValue {
    return new IncomingValue(() => {
      this.outcome = Outcome.NoMemory;
      this.target = undefined;
    });
  }

  private chooseTarget(): Outcome {
    const { into, type, bytes } = this;
    this.target = undefined;
    if (into !== undefined) {
      if (!isArrayType(type) || elementOfType(type) !== elementOf(into)) return Outcome.WrongType;
      if (bytes > this.room) return Outcome.TooLong;
      this.target = into;
    } else if (type === Form.Number && this.numberBox !== undefined) {
      this.target = this.numberBox;
    } else if (type === Form.Value && bytes > EAGER_BYTES) {
      this.target = this.newIncomingValue();
    } else {
      try {
        this.target = newArray(type, bytes / elementBytes(type));
      } catch (error) {
        // An MpiError says that this Node lacks the type, which no later message can get past either.
        if (error instanceof MpiError) throw error;
        return Outcome.NoMemory;
      }
    }
    return Outcome.Received;
  }
}
