/** The types and constants of the public interface. */
import type { MpiError } from "../errors.js";
import type { TypedArray } from "../memory/elements.js";
import type { NicOp, WideOp } from "./collective-calls/nic-op.js";
import type { OrView } from "./views/array-view.js";

// These constants are far from any real rank or tag, so that a slip such as `rank - 1` on rank 0 is
// an error rather than a wildcard.
/** As the source of a receive or a probe, matches a message from any rank. */
export const ANY_SOURCE: number = -1_000_001;
/** As the tag of a receive or a probe, matches a message with any tag. */
export const ANY_TAG: number = -1_000_002;
/** The null rank. Sending to it does nothing, and receiving from it returns `undefined` at once. */
export const PROC_NULL: number = -1_000_003;

export interface SendOptions {
  /** The message's tag, a whole number from 0 to 2³¹ − 1. The default is 0. */
  tag?: number;
}

export interface ProbeOptions {
  /** The tag that a message must have to match. The default is `ANY_TAG`. */
  tag?: number;
}

export interface RecvOptions<T = unknown> extends ProbeOptions {
  /**
   * A typed array or view to receive into. The call returns the array, or only its filled prefix if
   * the message is shorter. For a view, it returns the view's whole array.
   */
  into?: OrView<T & TypedArray>;
}

export interface SendrecvOptions<T = unknown> {
  /** The tag of the message that is sent. The default is 0. */
  sendTag?: number;
  /** The tag that the received message must have. The default is `ANY_TAG`. */
  recvTag?: number;
  /** A typed array or view to receive into, as in `recv`. */
  into?: OrView<T & TypedArray>;
}

/** The description of a message that a probe or a completed request gives. */
export interface Status {
  /** The sender's rank in the communicator. */
  source: number;
  /** The tag that the sender gave. */
  tag: number;
  /** The length of the message's payload, in bytes. */
  bytes: number;
  /** The number of elements. Only a probe gives it, and only for a typed array. */
  length?: number;
  /** With `length`, the name of the array's constructor, such as `"Float64Array"`. */
  type?: string;
  /** Present if the receive was cancelled. */
  cancelled?: true;
  /** The error of a request that failed, which is also what its `wait` throws. */
  error?: MpiError;
}

/** @internal */
export const NO_MESSAGE: Readonly<Status> = { source: PROC_NULL, tag: ANY_TAG, bytes: 0 };

/** The data of a message, with its sender's rank and its tag. */
export interface Received<T> {
  /** What was sent. */
  data: T;
  /** The sender's rank in the communicator. */
  source: number;
  /** The tag that the sender gave. */
  tag: number;
}

export interface CollectiveOptions<Into = TypedArray> {
  /** A typed array or view to fill with the result. It may be the input itself. */
  into?: OrView<Into>;
  /**
   * The algorithm to use, by a name that `nicmpi algorithms` lists. It overrides `offload`. All
   * ranks must give the same name.
   */
  algorithm?: string;
  /**
   * Where the collective runs: on the nodes' agents (`"nic"`), on the ranks (`"host"`), or wherever
   * the runtime chooses (`"auto"`). All ranks must give the same value.
   */
  offload?: "auto" | "nic" | "host";
}

export interface ReduceScatterOptions extends CollectiveOptions {
  /** The length of each rank's block, in elements. By default the blocks are equal. */
  counts?: ArrayLike<number>;
}

export type ExactSumOptions = Omit<CollectiveOptions, "into">;

/** What one rank adds to an `exactSum`. */
export type Terms =
  number | readonly number[] | OrView<Exclude<TypedArray, BigInt64Array | BigUint64Array>>;

/** The result of a variable-count collective, which is one block from each rank. */
export interface Blocks<T> {
  /** The blocks, joined in rank order. */
  data: T;
  /** The length of each rank's block, in elements. */
  counts: number[];
}

/** The names of the built-in operators that apply to numbers. They are those of MPI. */
export type ArithmeticName =
  "sum" | "prod" | "min" | "max" | "land" | "lor" | "lxor" | "band" | "bor" | "bxor";

/** The names of the built-in reduction operators. */
export type OperatorName = ArithmeticName | "minloc" | "maxloc";

/** The data to which an arithmetic operator applies. */
export type Numeric = number | bigint | boolean | TypedArray | readonly number[];

/** Many operands of `minloc` or `maxloc`, as two arrays of equal length. */
export interface LocatedArrays {
  /** The values to compare. */
  value: TypedArray;
  /** The index that goes with each value, such as the rank that holds it. */
  index: TypedArray;
}

/** The data to which `minloc` and `maxloc` apply. */
export type Locatable =
  | {
      /** The value to compare. */
      value: number | bigint;
      /** The index that goes with the value, such as the rank that holds it. */
      index: number;
    }
  | LocatedArrays;

/**
 * `Then` if data of type `T` may be a `Kind`, and otherwise `never`. It is written as a look-up
 * because the compiler then gives a `T` that is still generic the benefit of the doubt, whereas
 * nothing can be assigned to a conditional type that it has yet to resolve.
 */
export type IfMayBe<T, Kind, Then> = { may: Then }[T extends Kind
  ? "may"
  : Kind extends T
    ? "may"
    : never];

type KindOf<T> = T extends number
  ? "number"
  : T extends bigint
    ? "bigint"
    : T extends boolean
      ? "boolean"
      : T extends string
        ? "string"
        : "other";

/**
 * `T` without its literal type, since the sum of 1s is a `number` and not `1`. It is written as a
 * look-up rather than a conditional type, so that code which is generic in its typed array can see
 * that it gets its own `T` back.
 */
export type Widened<T> = {
  number: number;
  bigint: bigint;
  boolean: boolean;
  string: string;
  other: T;
}[KindOf<T>];

/** What an operator is applied to: each element of a typed array, or else the value itself. */
export type Operand<T> = T extends TypedArray ? T[number] : Widened<T>;

/**
 * A reduction operator for data of type `T`: a built-in one's name, an operator from
 * `mpi.createOp`, or an associative function, which is applied in rank order.
 */
export type Op<T> =
  | IfMayBe<T, Numeric, ArithmeticName>
  | IfMayBe<T, Locatable, "minloc" | "maxloc">
  | NicOp<Operand<T>>
  | WideOp<Widened<T>>
  | ((left: Operand<T>, right: Operand<T>) => Operand<T>);

/** The result of a gather: typed arrays are joined into one, and other values form an Array. */
export type Gathered<T> = [T] extends [TypedArray] ? T : Widened<T>[];

/** Data that can be divided into a block for each rank. */
export type Divisible = TypedArray | readonly unknown[];

/** One rank's share of a scatter: a block of a typed array, or one value of an Array. */
export type Scattered<T> = T extends TypedArray ? T : T extends readonly (infer V)[] ? V : unknown;
