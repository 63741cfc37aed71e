import type { NodeMemory } from "../../memory/node-memory.js";
import { copyFromSource } from "../../messaging/private-data.js";
import { IncomingValues } from "../../messaging/serialization/incoming-values.js";
import { Segments } from "../../messaging/serialization/segments.js";
import { serializeWithClasses } from "../../messaging/serialization/values.js";
import type { Port } from "../../nic/port.js";
import { Tokens } from "../../nic/tokens.js";
import { type Arithmetic, combineValues } from "../combine.js";
import {
  copyToOutput,
  type Input,
  inputOf,
  isLongValue,
  type Output,
  valueIn,
} from "../private-blocks.js";
import { readSegment, type Segment, UNKNOWN, writeSegment } from "./length-table.js";

interface Operand {
  readonly output: Output;
  readonly length: number;
}

function newOperand(length: number): Operand {
  const output = isLongValue(length) ? new IncomingValues([length]) : new Uint8Array(length);
  return { output, length };
}

/**
 * Copies a segment to its place in an operand, and returns the operand. The first segment that is
 * not empty gives the operand's whole length, so the operand is allocated then.
 */
function collect(
  memory: NodeMemory,
  operand: Operand | undefined,
  { address, bytes, remaining }: Segment,
): Operand | undefined {
  if (bytes === 0) return operand;
  operand ??= newOperand(bytes + remaining);
  copyToOutput(memory, operand.output, operand.length - remaining - bytes, address, bytes);
  return operand;
}

/**
 * The state of one Reduce step on serialized values. An operator needs its operands whole, so they
 * are collected in the thread's private memory, over as many fragments as they take. The result is
 * then written out one segment per fragment.
 */
class ValueReduction {
  private left: Operand | undefined = undefined;
  private right: Operand | undefined = undefined;
  private result: Input | undefined = undefined;
  /** The bytes of the result that have not been written out, or `UNKNOWN` until it is computed. */
  remaining = UNKNOWN;

  /** Adds one fragment's segment of each operand, and applies the operator once both are whole. */
  take(
    memory: NodeMemory,
    arithmetic: Arithmetic,
    left: Segment,
    right: Segment,
    maxBytes: number,
  ): void {
    this.left = collect(memory, this.left, left);
    this.right = collect(memory, this.right, right);
    if (this.left === undefined || this.right === undefined || left.remaining + right.remaining > 0)
      return;
    const total = combineValues(
      memory,
      arithmetic,
      valueIn(this.left.output),
      valueIn(this.right.output),
    );
    const result = inputOf([serializeWithClasses(total)]);
    // The operator may have kept the result's arrays, and could change them between fragments.
    this.result = result instanceof Segments && result.length > maxBytes ? result.copy() : result;
    this.remaining = result.length;
    this.left = this.right = undefined;
  }

  /** Copies the next `bytes` of the result to `address`, if there is a result yet. */
  write(memory: NodeMemory, address: number, bytes: number): void {
    if (this.result === undefined) return;
    copyFromSource(memory, address, this.result, this.result.length - this.remaining, bytes);
    this.remaining -= bytes;
  }
}

/**
 * The reductions of values that one thread's engine has under way. The firmware holds their tokens.
 */
export class ValueReductions {
  private readonly unfinished = new Tokens<ValueReduction>();

  constructor(private readonly port: Port) {}

  /**
   * Carries out one fragment of a Reduce step, for `Upcall.ReduceValues`. The last three arguments
   * are the addresses of segments, and the target gets at most `maxBytes` of the result.
   */
  advance(
    token: number,
    arithmetic: Arithmetic,
    maxBytes: number,
    target: number,
    left: number,
    right: number,
  ): number {
    const { memory, arena } = this.port;
    const reduction = token === 0 ? new ValueReduction() : this.unfinished.redeem(token);
    reduction.take(
      memory,
      arithmetic,
      readSegment(memory, left),
      readSegment(memory, right),
      maxBytes,
    );
    const bytes = reduction.remaining === UNKNOWN ? 0 : Math.min(reduction.remaining, maxBytes);
    const address = arena.allocate(bytes);
    reduction.write(memory, address, bytes);
    writeSegment(memory, target, { address, bytes, remaining: reduction.remaining });
    return reduction.remaining > 0 ? this.unfinished.issue(reduction) : 0;
  }
}
