import type { FileMode, OpenFileOptions } from "../io/storage.js";
import type { TypedArray } from "../memory/elements.js";
import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import type { Membership } from "../runtime/membership.js";
import { type CartesianCommunicator, cartesianMaker, type CartesianOptions } from "./cartesian.js";
import { Collectives } from "./collectives.js";
import { Lock } from "./lock.js";
import { openFile } from "./open-file.js";
import type { SharedFile } from "./shared-file.js";
import { Window } from "./window.js";

/** A group of ranks, the calls among them, and what can be made from it. */
export class Communicator extends Collectives {
  readonly #membership: () => Membership;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#membership = membership;
  }

  /** Makes a communicator for each colour, its ranks ordered by key. `undefined` stays out. */
  split(color: number, key?: number): Communicator;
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

  /** Makes a communicator of the same ranks, whose traffic never meets this one's. */
  dup(): Communicator {
    const tracer = this.#membership().tracer?.beginCall("dup");
    try {
      const membership = this.#membership().checkOpen("dup").dup();
      return new Communicator(() => membership);
    } finally {
      tracer?.end();
    }
  }

  /** Makes a communicator for each node, of this one's ranks that are there. */
  splitByNode(): Communicator {
    const tracer = this.#membership().tracer?.beginCall("splitByNode");
    try {
      const membership = this.#membership().checkOpen("splitByNode").splitByNode();
      return new Communicator(() => membership);
    } finally {
      tracer?.end();
    }
  }

  /** Makes a communicator of these ranks, in this order. All ranks call it, with the same list. */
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
   * Arranges the ranks as a grid. A 0 in `dims` is chosen for balance. If the grid is smaller than
   * the communicator, the ranks left over get `undefined`.
   */
  cartesian(dims: ArrayLike<number>, options?: CartesianOptions): CartesianCommunicator {
    const tracer = this.#membership().tracer?.beginCall("cartesian");
    try {
      return makeCartesian(this.#membership().checkOpen("cartesian"), dims, options);
    } finally {
      tracer?.end();
    }
  }

  /** Gives each rank a zeroed array that all can read and write. Lengths may differ between ranks. */
  createWindow<T extends TypedArray>(Type: { new (length: number): T }, length: number): Window<T> {
    const tracer = this.#membership().tracer?.beginCall("createWindow");
    try {
      return new Window(this.#membership().checkOpen("createWindow"), Type, length);
    } finally {
      tracer?.end();
    }
  }

  /** Makes a lock that the ranks get in the order in which they ask. */
  createLock(): Lock {
    const tracer = this.#membership().tracer?.beginCall("createLock");
    try {
      return new Lock(this.#membership().checkOpen("createLock"));
    } finally {
      tracer?.end();
    }
  }

  /** Opens one file on all the ranks, which must pass the same arguments. */
  openFile(path: string | URL, mode: FileMode = "r", options?: OpenFileOptions): SharedFile {
    const tracer = this.#membership().tracer?.beginCall("openFile");
    try {
      return openFile(this.#membership(), path, mode, options);
    } finally {
      tracer?.end();
    }
  }

  /** Ends the communicator, on all its ranks. Its pending sends and receives still complete. */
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
