import { inspect } from "node:util";
import type { UploadedOperator } from "../../collectives/combine.js";
import { markOpaque } from "../../messaging/serialization/opaque-classes.js";

export interface CreateOpOptions {
  /** Whether the operands may be swapped, which allows more algorithms. The default is false. */
  commutative?: boolean;
}

declare const operand: unique symbol;

/** An operator on values or elements of type `T` that agents can apply. It lasts for one job. */
export class NicOp<T> {
  /** Only the compiler sees it. */
  declare readonly [operand]: (left: T, right: T) => T;

  /** @internal */
  constructor(
    /** @internal */
    readonly uploaded: UploadedOperator,
  ) {}

  /**
   * With the number that mismatch reports give it.
   * @internal
   */
  [inspect.custom](): string {
    return `NicOp(${this.uploaded.number})`;
  }
}

markOpaque(NicOp, "Each rank must use its own");
