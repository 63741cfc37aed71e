import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { decodeValue, encodeValue } from "../../messaging/serialization/values.js";
import { type Arithmetic, combineValues } from "../combine.js";
import { type Segment, UNKNOWN } from "./length-table.js";

/** Adds a segment to an operand, which gets its array with the first segment that gives its length. */
function collect(
  memory: NodeMemory,
  operand: Uint8Array | undefined,
  { address, bytes, remaining }: Segment,
): Uint8Array | undefined {
  if (bytes === 0) return operand;
  operand ??= new Uint8Array(bytes + remaining);
  memory.copyOut(operand, operand.length - remaining - bytes, address, bytes);
  return operand;
}

/**
 * One Reduce step on values. An operator needs its operands whole, so they collect in the thread's
 * own memory, over as many parts as they take. The result leaves a segment at a time.
 */
export class ValueReduction {
  private left: Uint8Array | undefined = undefined;
  private right: Uint8Array | undefined = undefined;
  private result: TypedArray | undefined = undefined;
  /** The bytes of the result that have not been written out. */
  remaining = UNKNOWN;

  take(memory: NodeMemory, arithmetic: Arithmetic, left: Segment, right: Segment): void {
    this.left = collect(memory, this.left, left);
    this.right = collect(memory, this.right, right);
    if (this.left === undefined || this.right === undefined || left.remaining + right.remaining > 0)
      return;
    this.result = encodeValue(
      combineValues(memory, arithmetic, decodeValue(this.left), decodeValue(this.right)),
    );
    this.remaining = sizeOf(this.result);
    this.left = this.right = undefined;
  }

  /** Copies the next `bytes` of the result to `address`, if there is a result yet. */
  write(memory: NodeMemory, address: number, bytes: number): void {
    if (this.result === undefined) return;
    memory.copyIn(address, this.result, sizeOf(this.result) - this.remaining, bytes);
    this.remaining -= bytes;
  }
}
