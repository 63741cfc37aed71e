/** What one rank saves in a checkpoint. */
import type { TypedArray } from "../memory/elements.js";
import type { ByteRange } from "../messaging/serialization/format.js";

export interface SavedMessage {
  /** A world rank. */
  source: number;
  tag: number;
  form: "array" | "number" | "value";
  data: TypedArray;
}

export interface SavedQueue {
  /** Its name in `Channels`. */
  communicator: string;
  messages: SavedMessage[];
}

export interface Contents {
  state: unknown;
  queues: SavedQueue[];
}

/** Saved contents whose arrays have yet to be read. */
export interface Skeleton {
  /** The reader fills these, in order, before it calls `assemble`. */
  buffers: readonly ByteRange[];
  assemble(): Contents;
}
