/** The types and constants of the public interface. */
import type { MpiError } from "../errors.js";
import type { TypedArray } from "../memory/elements.js";
import type { NicOp } from "./collective-calls/nic-op.js";
import type { OrView } from "./views/array-view.js";

// Far from the real ranks and tags, so that a slip such as `rank - 1` on rank 0 is an error.
/** Receive from whichever rank sends first. */
export const ANY_SOURCE: number = -1_000_001;
/** Receive a message with any tag. */
export const ANY_TAG: number = -1_000_002;
/** A rank that is not there: sending to it, or receiving from it, does nothing. */
export const PROC_NULL: number = -1_000_003;

export interface SendOptions {
  /** A whole number from 0 to 2³¹ − 1. The default is 0. */
  tag?: number;
}

export interface ProbeOptions {
  /** The default is ANY_TAG. */
  tag?: number;
}

export interface RecvOptions<T = unknown> extends ProbeOptions {
  /** A typed array to fill. The call returns it, or its filled prefix if it is longer. */
  into?: OrView<T & TypedArray>;
}

export interface SendrecvOptions<T = unknown> {
  sendTag?: number;
  recvTag?: number;
  into?: OrView<T & TypedArray>;
}

export interface Status {
  source: number;
  tag: number;
  bytes: number;
  cancelled?: true;
  /** Why the request failed, which is what its `wait` throws. */
  error?: MpiError;
}

/** @internal */
export const NO_MESSAGE: Readonly<Status> = { source: PROC_NULL, tag: ANY_TAG, bytes: 0 };

export interface Received<T> {
  data: T;
  source: number;
  tag: number;
}

export interface CollectiveOptions {
  /** A typed array to fill. It may be the input itself. */
  into?: OrView<TypedArray>;
  /** A name from `nicmpi algorithms`. It overrides `offload`. All ranks must give the same. */
  algorithm?: string;
  /** Where the collective runs. All ranks must give the same. */
  offload?: "auto" | "nic" | "host";
}

export interface ReduceScatterOptions extends CollectiveOptions {
  /** The length of each rank's block. The default is equal blocks. */
  counts?: ArrayLike<number>;
}

/** Blocks of unequal length, end to end. */
export interface Blocks<T> {
  data: T;
  /** The length of each rank's block, in elements. */
  counts: number[];
}

export type OperatorName =
  | "sum"
  | "prod"
  | "min"
  | "max"
  | "land"
  | "lor"
  | "lxor"
  | "band"
  | "bor"
  | "bxor"
  | "minloc"
  | "maxloc";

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
 * `T` without its literal type: the sum of 1s is a number, not 1. Unlike a conditional type, a
 * look-up lets code that is generic in its typed array see that it gets its own `T` back.
 */
export type Widened<T> = {
  number: number;
  bigint: bigint;
  boolean: boolean;
  string: string;
  other: T;
}[KindOf<T>];

/** What an operator is applied to: a typed array's elements, or else the value itself. */
export type Operand<T> = T extends TypedArray ? T[number] : Widened<T>;

/** A built-in operator, or an associative function, which is applied in rank order. */
export type Op<T> =
  OperatorName | NicOp<Operand<T>> | ((left: Operand<T>, right: Operand<T>) => Operand<T>);

/** Typed arrays are joined; other values are listed. */
export type Gathered<T> = [T] extends [TypedArray] ? T : Widened<T>[];

/** What can be cut into a block for each rank. */
export type Divisible = TypedArray | readonly unknown[];

export type Scattered<T> = T extends TypedArray ? T : T extends readonly (infer V)[] ? V : unknown;
