import type { TypedArray } from "../memory/elements.js";
import type {
  Delivered,
  Filled,
  OptionsFor,
  SameElements,
  WithViews,
} from "../runtime/inference.js";
import type { Blocks, CollectiveOptions, Widened } from "../runtime/types.js";
import type { OrView } from "../runtime/views/array-view.js";
import type { PersistentRequest } from "./persistent-request.js";
import type { Request } from "./request.js";

export interface NeighborOptions extends CollectiveOptions {
  /**
   * A typed array or view to fill with the result. A missing neighbour's block is left as it is.
   */
  into?: OrView<TypedArray>;
}

/** The options of a neighbour collective of values, which cannot fill an array. */
export type NeighborValueOptions = Omit<CollectiveOptions, "into">;

/** The options of a neighbour collective that puts each source's block in a place of its own. */
export interface NeighborBlockOptions<Into> extends NeighborValueOptions {
  /**
   * A typed array or view to fill for each source. A missing neighbour's is left as it is, and may
   * be `undefined`.
   */
  into: readonly Into[];
}

/** An entry of `NeighborBlockOptions.into`, for blocks that are sent as a `D`. */
export type TargetFor<D> = OrView<SameElements<Delivered<D>>> | undefined;

/** The array that a call returns for such an entry. */
export type Landed<Into> = Delivered<NonNullable<Into>>;

/**
 * The collectives in which each rank sends to its destinations and receives from its sources. Every
 * rank must call them, but waits only for its neighbours. `Missing` stands for the value from a
 * neighbour that does not exist, as past the edge of a grid.
 */
export interface NeighborCollectives<Missing> {
  /**
   * Sends the array to every destination, and fills one array or view of `into` from each source.
   * Returns the filled arrays.
   */
  neighborAllgather<D extends OrView<TypedArray>, Into extends TargetFor<D>>(
    array: D,
    options: NeighborBlockOptions<Into>,
  ): (Landed<Into> | Missing)[];
  /**
   * Sends the array to every destination, and returns the sources' arrays joined in order. Every
   * rank must give an array of the same type and length.
   */
  neighborAllgather<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Filled<T, Into>;
  /** Sends the value to every destination, and returns the sources' values in order. */
  neighborAllgather<T>(value: T, options?: NeighborValueOptions): (Widened<T> | Missing)[];

  /** Starts a `neighborAllgather` into an array for each source, and returns a request. */
  ineighborAllgather<D extends OrView<TypedArray>, Into extends TargetFor<D>>(
    array: D,
    options: NeighborBlockOptions<Into>,
  ): Request<(Landed<Into> | Missing)[]>;
  /** Starts a `neighborAllgather` of a typed array, and returns a request. */
  ineighborAllgather<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Request<Filled<T, Into>>;
  /** Starts a `neighborAllgather` of a value, and returns a request. */
  ineighborAllgather<T>(
    value: T,
    options?: NeighborValueOptions,
  ): Request<(Widened<T> | Missing)[]>;

  /** Makes a persistent request for a `neighborAllgather` into an array for each source. */
  neighborAllgatherInit<D extends OrView<TypedArray>, Into extends TargetFor<D>>(
    array: D,
    options: NeighborBlockOptions<Into>,
  ): PersistentRequest<(Landed<Into> | Missing)[]>;
  /** Makes a persistent request for a `neighborAllgather` of a typed array. */
  neighborAllgatherInit<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Filled<T, Into>>;
  /** Makes a persistent request for a `neighborAllgather` of a value. */
  neighborAllgatherInit<T>(
    value: T,
    options?: NeighborValueOptions,
  ): PersistentRequest<(Widened<T> | Missing)[]>;

  /**
   * Sends each destination one of the arrays or views, or an equal block of a single one, and fills
   * one array or view of `into` from each source. Returns the filled arrays.
   */
  neighborAlltoall<D extends OrView<TypedArray>, Into extends TargetFor<D>>(
    blocks: D | readonly D[],
    options: NeighborBlockOptions<Into>,
  ): (Landed<Into> | Missing)[];
  /**
   * Sends each destination an equal block of the array, and returns the sources' blocks joined in
   * order. All ranks' blocks must have the same type and length.
   */
  neighborAlltoall<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Filled<T, Into>;
  /** Sends each destination one of the views, and returns a typed array from each source. */
  neighborAlltoall<V>(
    values: readonly V[] & WithViews<V>,
    options?: NeighborValueOptions,
  ): (Delivered<V> | Missing)[];
  /** Sends each destination one of the values, and returns the sources' values in order. */
  neighborAlltoall<T>(values: readonly T[], options?: NeighborValueOptions): (T | Missing)[];

  /** Starts a `neighborAlltoall` into an array for each source, and returns a request. */
  ineighborAlltoall<D extends OrView<TypedArray>, Into extends TargetFor<D>>(
    blocks: D | readonly D[],
    options: NeighborBlockOptions<Into>,
  ): Request<(Landed<Into> | Missing)[]>;
  /** Starts a `neighborAlltoall` of a typed array, and returns a request. */
  ineighborAlltoall<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): Request<Filled<T, Into>>;
  /** Starts a `neighborAlltoall` of views, and returns a request. */
  ineighborAlltoall<V>(
    values: readonly V[] & WithViews<V>,
    options?: NeighborValueOptions,
  ): Request<(Delivered<V> | Missing)[]>;
  /** Starts a `neighborAlltoall` of values, and returns a request. */
  ineighborAlltoall<T>(
    values: readonly T[],
    options?: NeighborValueOptions,
  ): Request<(T | Missing)[]>;

  /** Makes a persistent request for a `neighborAlltoall` into an array for each source. */
  neighborAlltoallInit<D extends OrView<TypedArray>, Into extends TargetFor<D>>(
    blocks: D | readonly D[],
    options: NeighborBlockOptions<Into>,
  ): PersistentRequest<(Landed<Into> | Missing)[]>;
  /** Makes a persistent request for a `neighborAlltoall` of a typed array. */
  neighborAlltoallInit<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Filled<T, Into>>;
  /** Makes a persistent request for a `neighborAlltoall` of views. */
  neighborAlltoallInit<V>(
    values: readonly V[] & WithViews<V>,
    options?: NeighborValueOptions,
  ): PersistentRequest<(Delivered<V> | Missing)[]>;
  /** Makes a persistent request for a `neighborAlltoall` of values. */
  neighborAlltoallInit<T>(
    values: readonly T[],
    options?: NeighborValueOptions,
  ): PersistentRequest<(T | Missing)[]>;

  /**
   * Sends consecutive blocks of the array, `counts[i]` elements to destination i. Returns the
   * sources' blocks, joined in order in `data`, and their lengths in `counts`.
   */
  neighborAlltoallv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: OptionsFor<T, Into>,
  ): Blocks<Filled<T, Into>>;

  /** Starts a `neighborAlltoallv`, and returns a request. */
  ineighborAlltoallv<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: OptionsFor<T, Into>,
  ): Request<Blocks<Filled<T, Into>>>;

  /** Makes a persistent request for a `neighborAlltoallv`. */
  neighborAlltoallvInit<T extends TypedArray, Into extends TypedArray = TypedArray>(
    array: OrView<T>,
    counts: ArrayLike<number>,
    options?: OptionsFor<T, Into>,
  ): PersistentRequest<Blocks<Filled<T, Into>>>;
}
