/** Applies a reduction's operator, either to arrays in node memory or to two decoded values. */
import type { NodeMemory } from "../memory/node-memory.js";
import { Operator } from "../memory/operators.js";
import { type DataType, elementOfType } from "../messaging/datatype.js";

export type Combine = (left: unknown, right: unknown) => unknown;

/** An operator from `createOp`, as one rank knows it. */
export interface UploadedOperator {
  /** The operator's source text and options, which identify it. */
  readonly key: string;
  /** The number by which all the job's ranks and agents know the operator. It is never 0. */
  readonly number: number;
  readonly commutative: boolean;
  readonly combine: Combine;
}

/** An operator, and the type of the data that it combines. */
export interface Arithmetic {
  readonly operator: Operator;
  readonly type: DataType;
  /** The program's function for `Operator.user`, or undefined for a built-in operator. */
  readonly combine: Combine | undefined;
}

/**
 * Computes `target = left op right` element by element, with the program's function. All three are
 * node memory addresses. The firmware applies the built-in operators, and counts every reduction.
 */
export function combineElements(
  memory: NodeMemory,
  { type, combine }: Arithmetic,
  target: number,
  left: number,
  right: number,
  bytes: number,
): void {
  if (combine === undefined) throw new Error("a reduction's function is missing");
  const element = elementOfType(type);
  const results: Record<number, unknown> = memory.view(element, target, bytes);
  const a = memory.view(element, left, bytes);
  const b = memory.view(element, right, bytes);
  for (let i = 0; i < a.length; i++) results[i] = combine(a[i], b[i]);
}

/** An operand of minloc or maxloc. */
export interface Located {
  value: number | bigint;
  index: number;
}

/** Bigints have no fixed width, so they travel as values and need operators of their own. */
const BIGINT_OPERATORS: Partial<Record<Operator, (a: bigint, b: bigint) => bigint>> = {
  [Operator.sum]: (a, b) => a + b,
  [Operator.prod]: (a, b) => a * b,
  [Operator.min]: (a, b) => (b < a ? b : a),
  [Operator.max]: (a, b) => (b > a ? b : a),
  [Operator.land]: (a, b) => BigInt(a !== 0n && b !== 0n),
  [Operator.lor]: (a, b) => BigInt(a !== 0n || b !== 0n),
  [Operator.lxor]: (a, b) => BigInt((a !== 0n) !== (b !== 0n)),
  [Operator.band]: (a, b) => a & b,
  [Operator.bor]: (a, b) => a | b,
  [Operator.bxor]: (a, b) => a ^ b,
};

/** Applies minloc or maxloc. NaN wins, as in `Math.min`, and a tie goes to the lowest index. */
function pickLocated(operator: Operator, a: Located, b: Located): Located {
  if (Number.isNaN(a.value) !== Number.isNaN(b.value)) return Number.isNaN(a.value) ? a : b;
  if (a.value < b.value) return operator === Operator.minloc ? a : b;
  if (a.value > b.value) return operator === Operator.minloc ? b : a;
  return b.index < a.index ? b : a;
}

/**
 * Returns `left op right`. The casts are safe because each rank has checked that its own value
 * suits the operator.
 */
export function combineValues(
  memory: NodeMemory,
  arithmetic: Arithmetic,
  left: unknown,
  right: unknown,
): unknown {
  const { operator, combine } = arithmetic;
  memory.meter.reduced();
  if (combine !== undefined) return combine(left, right);
  const onBigints = BIGINT_OPERATORS[operator];
  if (onBigints !== undefined) return onBigints(left as bigint, right as bigint);
  return pickLocated(operator, left as Located, right as Located);
}
