import type { FileMode, OpenFileOptions } from "../io/storage.js";
import type { TypedArray } from "../memory/elements.js";
import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import type { Membership } from "../runtime/membership.js";
import { type CartesianCommunicator, cartesianMaker, type CartesianOptions } from "./cartesian.js";
import { Lock } from "./lock.js";
import { openFile } from "./open-file.js";
import { PersistentCalls } from "./persistent-calls.js";
import type { SharedFile } from "./shared-file.js";
import { Window } from "./window.js";

/**
 * An ordered group of ranks, whose messages never match those of another communicator. It has the
 * point-to-point and collective calls, and makes new communicators, windows, locks and files.
 */
export class Communicator extends PersistentCalls {
  readonly #membership: () => Membership;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#membership = membership;
  }

  /**
   * Makes a communicator for each colour, and returns the one that this rank is in. Its ranks are
   * ordered by `key`, and then by their ranks here. Every rank must call it.
   */
  split(color: number, key?: number): Communicator;
  /**
   * Makes a communicator for each colour, with its ranks ordered by `key`. Every rank must call it.
   * A rank whose colour is `undefined` joins none, and gets `undefined`.
   */
  split(color: number | undefined, key?: number): Communicator | undefined;
  split(color: number | undefined, key: number = this.rank): Communicator | undefined {
    const tracer = this.#membership().tracer?.beginCall("split");
    try {
      const membership = this.#membership().checkOpen("split").split(color, key);
      return membership && new Communicator(() => membership);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Makes a communicator of the same ranks, whose messages never match this one's. Every rank must
   * call it.
   */
  dup(): Communicator {
    const tracer = this.#membership().tracer?.beginCall("dup");
    try {
      const membership = this.#membership().checkOpen("dup").dup();
      return new Communicator(() => membership);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Returns a communicator of those of this one's ranks that share this rank's node. Every rank
   * must call it.
   */
  splitByNode(): Communicator {
    const tracer = this.#membership().tracer?.beginCall("splitByNode");
    try {
      const membership = this.#membership().checkOpen("splitByNode").splitByNode();
      return new Communicator(() => membership);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Makes a communicator of the listed ranks, in the list's order. Every rank must call it, with
   * the same list. A rank that is not listed gets `undefined`.
   */
  subset(ranks: ArrayLike<number>): Communicator | undefined {
    const tracer = this.#membership().tracer?.beginCall("subset");
    try {
      const membership = this.#membership().checkOpen("subset").subset(ranks);
      return membership && new Communicator(() => membership);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Makes a communicator whose ranks form a grid, with `dims` as the lengths of its dimensions.
   * Every rank must call it, with the same arguments. Each 0 in `dims` is replaced so that the grid
   * has all the ranks and is as even as possible. If the grid is smaller than this communicator,
   * the ranks left over get `undefined`, which the return type does not show.
   */
  cartesian(dims: ArrayLike<number>, options?: CartesianOptions): CartesianCommunicator {
    const tracer = this.#membership().tracer?.beginCall("cartesian");
    try {
      return makeCartesian(this.#membership().checkOpen("cartesian"), dims, options);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Makes a window: a zeroed array on each rank, which all the ranks can read and write. Every rank
   * must call it, with the same `Type`. The lengths may differ.
   */
  createWindow<T extends TypedArray>(Type: { new (length: number): T }, length: number): Window<T> {
    const tracer = this.#membership().tracer?.beginCall("createWindow");
    try {
      return new Window(this.#membership().checkOpen("createWindow"), Type, length);
    } finally {
      tracer?.end();
    }
  }

  /** Makes a lock that ranks acquire in the order in which they ask. Every rank must call it. */
  createLock(): Lock {
    const tracer = this.#membership().tracer?.beginCall("createLock");
    try {
      return new Lock(this.#membership().checkOpen("createLock"));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Opens one file on all the ranks. Every rank must call it, with the same arguments. Mode `"r"`
   * only reads. `"w"` creates or empties the file and `"r+"` keeps it, and both read and write.
   */
  openFile(path: string | URL, mode: FileMode = "r", options?: OpenFileOptions): SharedFile {
    const tracer = this.#membership().tracer?.beginCall("openFile");
    try {
      return openFile(this.#membership(), path, mode, options);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Frees the communicator. Every rank must call it. Pending sends, receives and collectives still
   * complete, but no new call can be made on it.
   */
  free(): void {
    const tracer = this.#membership().tracer?.beginCall("free");
    try {
      this.#membership().checkOpen("free").free();
    } finally {
      tracer?.end();
    }
  }
}

markOpaque(Communicator, "Each rank must use its own");

const makeCartesian = cartesianMaker(Communicator);
