import { MpiError } from "../../errors.js";
import { ANY, ENVELOPE_BYTES, EnvelopeWord } from "../../firmware/abi/envelope.js";
import { Element, elementOf, type TypedArray } from "../../memory/elements.js";
import type { Handle } from "../../memory/firmware-calls.js";
import type { Pieces } from "../../memory/lists.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import type { Port } from "../../nic/port.js";
import { sourceOf } from "../../nic/record.js";
import { type DataType, elementBytes, Form, newArray } from "../datatype.js";
import { type Message, TransferEnd } from "../message.js";
import { EAGER_BYTES, type Messenger } from "../messenger.js";
import { copyToSink, type PrivateSink, scatterOut } from "../private-data.js";
import { IncomingValue } from "../serialization/incoming-value.js";
import { traceMatch } from "../trace-hooks.js";

export { ANY };

/** How a receive ended. The runtime turns the last three into errors. */
export enum Outcome {
  Received,
  Cancelled,
  TooLong,
  WrongType,
  NoMemory,
}

/** Something that publishes receives in node memory, where the agent can match them. */
export interface MatchingOffload {
  /**
   * Takes a receive back from the agent. Returns false if the agent has already matched it, in
   * which case the receive will complete with the agent's message.
   */
  recall(receive: Receive): boolean;
}

/**
 * A receive, as the runtime posts it to the `Matcher`. Once it has matched, `source`, `tag`, `type`
 * and `bytes` are those of the message.
 */
export class Receive extends TransferEnd {
  context = 0;
  source = ANY;
  tag = ANY;
  /** The program's array to receive into, or undefined if the receive is to make its own. */
  into: TypedArray | undefined = undefined;
  /** If the receive is into a view, the pieces of `into` that the view selects. */
  pieces: Pieces | undefined = undefined;
  /** The address of those pieces' list, if they are long and lie in node memory. Otherwise 0. */
  list = 0;
  /** An array for a message of one number, which saves a reused receive from allocating another. */
  private numberBox: Float64Array | undefined = undefined;

  /** The receive's entry in the firmware's queue of posted receives, while it waits there. */
  entry: Handle = 0;
  /** Whether the matcher has given the receive to an offloaded queue or to the NIC's queues. */
  isShared = false;
  /** What has published the receive to the agent, or null if only the rank can match it. */
  offloadedTo: MatchingOffload | null = null;
  /** The address at which `offloadedTo` has published the receive. */
  posting = 0;

  outcome = Outcome.Received;
  type: DataType = Form.None;
  bytes = 0;
  /** What holds the payload, from its first byte on. It is undefined if the receive has failed. */
  target: PrivateSink | undefined = undefined;

  /** How many bytes the receive can take. */
  get room(): number {
    const { into, pieces } = this;
    if (into === undefined) return Infinity;
    const bytes = into.length * into.BYTES_PER_ELEMENT;
    if (pieces === undefined) return bytes;
    // The array may have been detached or shrunk since the receive was posted.
    return bytes < pieces.extent ? 0 : pieces.bytes;
  }

  /** Takes a message's envelope and chooses the target, but moves no payload. */
  match(message: Message, { tracer }: Port): void {
    if (tracer !== undefined)
      traceMatch(tracer, message, this.isNonBlocking, message.release === null);
    this.source = message.source;
    this.tag = message.tag;
    this.type = message.type;
    this.bytes = message.bytes;
    this.outcome = this.chooseTarget();
  }

  /**
   * Completes a receive whose payload the agent has put at `receiveBuffer`. If that is not the
   * receive's own array, it is a staging block, which this method copies out and frees.
   */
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

  /** Matches a message and starts to move its payload. The receive completes when that is done. */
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

  /** Matches the eager message in a record, copies its payload and completes. */
  takeRecord(record: number, { memory, tracer }: Port): void {
    const { i32 } = memory;
    const at = record >>> 2;
    this.source = sourceOf(i32, record);
    this.tag = i32[at + EnvelopeWord.Tag];
    this.type = i32[at + EnvelopeWord.Format] & 0xff;
    const bytes = (this.bytes = i32[at + EnvelopeWord.BytesOrKey]);
    if (tracer !== undefined) traceMatch(tracer, this, this.isNonBlocking, true);
    this.outcome = this.chooseTarget();
    const { target, pieces } = this;
    const address = record + ENVELOPE_BYTES;
    if (target !== undefined && pieces !== undefined) scatterOut(memory, pieces, address, bytes);
    // An eager message is too short to need an `IncomingValue`.
    else if (target !== undefined) memory.copyOut(target as TypedArray, 0, address, bytes);
    this.finish();
  }

  /** Returns the address of the target or of its list, or 0 if the target is not in node memory. */
  private addressOf(memory: NodeMemory, target: PrivateSink): number {
    return ArrayBuffer.isView(target) ? memory.addressOf(target) : this.list;
  }

  /** This is a separate method, as its closure would make every call of `chooseTarget` allocate. */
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
      const element = elementOf(into);
      if (type !== element && (type !== Form.Buffer || element !== Element.Uint8))
        return Outcome.WrongType;
      if (bytes > this.room) return Outcome.TooLong;
      this.target = this.pieces ?? into;
    } else if (type === Form.Number) {
      this.target = this.numberBox ??= new Float64Array(1);
    } else if (type === Form.Value && bytes > EAGER_BYTES) {
      this.target = this.newIncomingValue();
    } else {
      try {
        this.target = newArray(type, bytes / elementBytes(type));
      } catch (error) {
        // An MpiError means that this version of Node lacks the array's class. That is fatal, as
        // later messages of the type would fail too.
        if (error instanceof MpiError) throw error;
        return Outcome.NoMemory;
      }
    }
    return Outcome.Received;
  }
}
