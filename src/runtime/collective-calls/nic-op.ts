import { inspect } from "node:util";
import type { UploadedOperator } from "../../collectives/combine.js";
import { markOpaque } from "../../messaging/serialization/opaque-classes.js";

export interface CreateOpOptions {
  /** Whether the operands may be swapped, which allows more algorithms. The default is false. */
  commutative?: boolean;
}

export interface WideOpOptions extends CreateOpOptions {
  /** How many consecutive elements make up one operand, from 1 to 1,024. */
  width: number;
}

declare const operand: unique symbol;

/**
 * A reduction operator that agents can apply, on values or elements of type `T`. `mpi.createOp`
 * returns one, which can be the `op` of any reduction until the job ends.
 */
export class NicOp<T> {
  /** This property does not exist at run time. It lets the compiler check the operand type. */
  declare readonly [operand]: (left: T, right: T) => T;

  /** @internal */
  constructor(
    /** @internal */
    readonly uploaded: UploadedOperator,
  ) {}

  /**
   * Prints the operator with the number by which mismatch reports refer to it.
   * @internal
   */
  [inspect.custom](): string {
    return `NicOp(${this.uploaded.number})`;
  }
}

declare const group: unique symbol;

/** An operator from `mpi.createOp` that combines several elements of an array `T` at a time. */
export interface WideOp<T> {
  /** This property does not exist at run time. It lets the compiler check the array's type. */
  readonly [group]: (elements: T) => void;
}

markOpaque(NicOp, "Each rank must use its own");
