import type { FileMode, OpenFileOptions } from "../io/storage.js";
import type { TypedArray } from "../memory/elements.js";
import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import { badArgument, checkNoMore, isWholeUpTo } from "../runtime/arguments.js";
import { blockRange, type Range } from "../runtime/block-range.js";
import type { Membership } from "../runtime/membership.js";
import { RuntimePurpose } from "../runtime/purposes.js";
import { allocShared } from "../runtime/shared-arrays.js";
import type { OrView } from "../runtime/views/array-view.js";
import { type CartesianCommunicator, cartesianMaker, type CartesianOptions } from "./cartesian.js";
import { type GraphCommunicator, type GraphEdges, graphMaker } from "./graph.js";
import { Lock } from "./lock.js";
import { openFile } from "./open-file.js";
import { PersistentCalls } from "./persistent-calls.js";
import { Request } from "./request.js";
import type { SharedFile } from "./shared-file.js";
import { withNeighborCollectives } from "./topology-communicator.js";
import { Window } from "./window.js";

/**
 * An ordered group of ranks, whose messages never match those of another communicator. It has the
 * point-to-point and collective calls, and makes new communicators, windows, locks and files.
 */
export class Communicator extends PersistentCalls {
  readonly #membership: () => Membership;
  #worldRanks: readonly number[] | undefined;

  /** @internal */
  constructor(membership: () => Membership) {
    super(membership);
    this.#membership = membership;
  }

  /** The rank in `mpi` of each of this communicator's ranks. The array is frozen. */
  get worldRanks(): readonly number[] {
    return (this.#worldRanks ??= Object.freeze([...this.#membership().comm.worldRanks]));
  }

  /**
   * Divides `n` items among the ranks in consecutive blocks, and returns this rank's: the items
   * from `start` up to, but not including, `end`. The first `n % size` ranks have one more than the
   * rest.
   */
  range(n: number): Range {
    const membership = this.#membership();
    if (!isWholeUpTo(n, Number.MAX_SAFE_INTEGER))
      throw badArgument(membership.callerOf("range"), "the number of items", n, "a whole number");
    return blockRange(n, membership.comm.rank, membership.comm.size);
  }

  /**
   * Sends each entry of the Map to the rank that is its key, and returns what the ranks sent to
   * this one, by source, in ascending order. Every rank must call it, if only with an empty Map. No
   * rank needs to know who sends to it, and the cost is that of the messages and one barrier.
   */
  exchange<T>(outgoing: ReadonlyMap<number, OrView<T>>): Map<number, T>;
  exchange(outgoing: unknown, extra?: unknown): unknown {
    const tracer = this.#membership().tracer?.beginCall("exchange");
    try {
      return this.#open("exchange", extra).exchange(RuntimePurpose.exchange, true, outgoing).wait();
    } finally {
      tracer?.end();
    }
  }

  /** Starts an `exchange`, and returns a request for its result. */
  iexchange<T>(outgoing: ReadonlyMap<number, OrView<T>>): Request<Map<number, T>>;
  iexchange(outgoing: unknown, extra?: unknown): unknown {
    const tracer = this.#membership().tracer?.beginCall("iexchange");
    try {
      return new Request(
        this.#open("iexchange", extra).exchange(RuntimePurpose.exchange, false, outgoing),
      );
    } finally {
      tracer?.end();
    }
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
   * Makes a communicator of the same ranks, joined by directed edges, for neighbour collectives.
   * Every rank must call it, with its own edges.
   */
  graph(edges: GraphEdges): GraphCommunicator {
    const tracer = this.#membership().tracer?.beginCall("graph");
    try {
      return makeGraph(this.#membership().checkOpen("graph"), edges);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Makes a window: a zeroed array on each rank, which all the ranks can read and write. Every rank
   * must call it, with the same `Type`. The lengths may differ.
   */
  createWindow<T extends TypedArray>(Type: { new (length: number): T }, length: number): Window<T>;
  createWindow(Type: unknown, length: unknown, extra?: unknown): unknown {
    const tracer = this.#membership().tracer?.beginCall("createWindow");
    try {
      return new Window(this.#open("createWindow", extra), Type, length);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Allocates one zeroed array on each node, which all of this communicator's ranks there share.
   * Every rank must call it, with the same arguments. A barrier orders their reads and writes. The
   * array is freed when the job ends, or once each of those ranks has passed it to `mpi.release`.
   */
  allocShared<T extends TypedArray>(Type: { new (length: number): T }, length: number): T;
  allocShared(Type: unknown, length: unknown, extra?: unknown): unknown {
    const tracer = this.#membership().tracer?.beginCall("allocShared");
    try {
      return allocShared(this.#open("allocShared", extra), Type, length);
    } finally {
      tracer?.end();
    }
  }

  /** Makes a lock that ranks acquire in the order in which they ask. Every rank must call it. */
  createLock(): Lock;
  createLock(extra?: unknown): Lock {
    const tracer = this.#membership().tracer?.beginCall("createLock");
    try {
      return new Lock(this.#open("createLock", extra));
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
   * Frees the communicator, without waiting for the other ranks. Pending sends, receives and
   * collectives still complete, but no new call can be made on it. Its memory is reclaimed once
   * every rank has freed it.
   */
  free(): void {
    const tracer = this.#membership().tracer?.beginCall("free");
    try {
      this.#membership().checkOpen("free").release();
    } finally {
      tracer?.end();
    }
  }

  /** Begins a call that takes no options, or throws if the program may not make it. */
  #open(name: string, extra: unknown): Membership {
    const membership = this.#membership().checkOpen(name);
    checkNoMore(membership.callerOf(name), extra);
    return membership;
  }
}

markOpaque(Communicator, "Each rank must use its own");

const TopologyCommunicator = withNeighborCollectives(Communicator);
const makeCartesian = cartesianMaker(TopologyCommunicator);
const makeGraph = graphMaker(TopologyCommunicator);
