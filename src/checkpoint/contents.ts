/** What one rank saves in a checkpoint: the program's state, and its unreceived messages. */
import type { TypedArray } from "../memory/elements.js";
import type { ByteRange } from "../messaging/serialization/format.js";

export interface SavedMessage {
  /** The sender's world rank. */
  source: number;
  tag: number;
  form: "array" | "number" | "value";
  data: TypedArray;
}

export interface SavedQueue {
  /** The communicator's name, as `SavedChannels` assigns it. */
  communicator: string;
  messages: SavedMessage[];
}

export interface Contents {
  state: unknown;
  queues: SavedQueue[];
}

/** Contents that are being read from a file, and whose arrays' bytes have yet to be read. */
export interface Skeleton {
  /** The reader fills these buffers from the file, in order, before it calls `assemble`. */
  buffers: readonly ByteRange[];
  assemble(): Contents;
}
