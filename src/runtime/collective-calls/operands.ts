/**
 * Checks a collective's operator and data, and stores them in its `Call`. Whatever the program
 * passed, the call's input is a typed array or encoded values, and its type records which.
 */
import type { Call } from "../../collectives/call.js";
import { type Combine, ELEMENTWISE, type Located } from "../../collectives/combine.js";
import { inputOf } from "../../collectives/private-blocks.js";
import { whyUnusable } from "../../memory/array-lifetimes.js";
import { isTypedArray, type TypedArray } from "../../memory/elements.js";
import { Operator } from "../../memory/operators.js";
import { type DataType, Form, typeOfArray } from "../../messaging/datatype.js";
import type { ByteRange, Serialized } from "../../messaging/serialization/format.js";
import { Snapshots } from "../../messaging/serialization/snapshots.js";
import { lengthOf } from "../../messaging/serialization/values.js";
import { badArgument, badCall, checkedSerialization } from "../arguments.js";
import { LocatedPairs } from "../records/located-pairs.js";
import type { Session } from "../session.js";
import { NicOp } from "./nic-op.js";

const OPERATORS = new Map<unknown, Operator>();
for (let operator = Operator.sum; operator < Operator.user; operator++) {
  OPERATORS.set(Operator[operator], operator);
}

export function setOperator(call: Call, op: unknown, session: Session): void {
  const builtIn = op === "sum" ? Operator.sum : OPERATORS.get(op);
  call.operator = builtIn ?? Operator.user;
  if (builtIn !== undefined) return;
  if (typeof op === "function") return void (call.combine = session.guardOperator(op as Combine));
  if (!(op instanceof NicOp)) {
    const names = [...OPERATORS.keys()].join(", ");
    throw badArgument(call, "the operator", op, `one of ${names}, or a function, or from createOp`);
  }
  const { uploaded } = op;
  if (session.operators.get(uploaded.key) !== uploaded) {
    throw badCall(call, "the operator is from an earlier job. Call createOp in each job");
  }
  call.uploaded = uploaded;
  call.opNumber = uploaded.number;
  call.combine = uploaded.combine;
  call.width = uploaded.width;
}

export function setArray(call: Call, array: TypedArray, type: DataType = typeOfArray(array)): void {
  call.setType(type, array.length);
  call.input = array;
}

export function setNumber(call: Call, value: number): void {
  call.numberIn[0] = value;
  setArray(call, call.numberIn, Form.Number);
}

/**
 * Serializes values as the call's input, one variable-count block for each. With `isPerRank` there
 * is a value for each rank, as in a scatter. Otherwise there is only one.
 */
export function setValues(call: Call, values: readonly unknown[], isPerRank = false): void {
  const encoded = isPerRank ? serializeEach(call, values) : [checkedSerialization(call, values[0])];
  call.setType(Form.Value, 0);
  call.input = inputOf(encoded);
  call.counts = encoded.map(lengthOf);
}

/**
 * Serializes each of the values. Serializing does not copy a value's arrays, and a getter in a
 * later value may change them, so `Snapshots` preserves their contents as they were.
 */
function serializeEach(call: Call, values: readonly unknown[]): Serialized[] {
  const snapshots = new Snapshots();
  const items = Array.from({ length: values.length }, (_, i) => {
    snapshots.beforeReading(values, i);
    const value = checkedSerialization(call, values[i], "the data", `data[${i}]`, snapshots);
    return { value, watched: value.buffers.map((range) => snapshots.watch(range)) };
  });
  return items.map(({ value: { head, buffers }, watched }) => {
    if (buffers.some(isLost))
      throw badCall(call, "a getter in the data released, detached or shrank an array in it");
    return { head, buffers: buffers.map((range, i) => snapshots.asWatched(watched[i], range)) };
  });
}

/** Whether the range's buffer has been released, detached or shrunk. */
function isLost(range: ByteRange): boolean {
  const isCut = range.byteOffset + range.byteLength > range.buffer.byteLength;
  return isCut || whyUnusable(range) !== undefined;
}

/** Sets the input of a reduction, whose operator must have been set already. */
export function setOperand(call: Call, data: unknown): void {
  const { operator } = call;
  if (data instanceof LocatedPairs) return data.setInput(call);
  if (operator === Operator.minloc || operator === Operator.maxloc) {
    if (!isLocated(data))
      throw badArgument(call, "the data", data, `{ value, index } for "${Operator[operator]}"`);
    return setValues(call, [{ value: data.value, index: data.index }]);
  }
  if (call.width !== ELEMENTWISE && !(isTypedArray(data) && data.length % call.width === 0)) {
    const right = `a typed array whose length is a multiple of the operator's width, ${call.width}`;
    throw badArgument(call, "the data", data, right);
  }
  if (isTypedArray(data)) return setArray(call, data);
  if (operator === Operator.user || typeof data === "bigint") return setValues(call, [data]);
  if (typeof data === "number") return setNumber(call, checkBits(call, data));
  // A clamped array keeps a sum of booleans from wrapping round to 0, which would be false.
  if (typeof data === "boolean")
    return setArray(call, Uint8ClampedArray.of(Number(data)), Form.Boolean);
  if (isNumbers(data))
    return setArray(
      call,
      Float64Array.from(data, (x) => checkBits(call, x)),
      Form.Numbers,
    );
  const right =
    "a number, bigint, boolean, typed array or Array of numbers, or have a function as its operator";
  throw badArgument(call, "the data", data, right);
}

/**
 * Refuses a number that is not a 32-bit integer if the operator is bitwise, since JavaScript's
 * bitwise operators would silently drop its fraction or its high bits.
 */
function checkBits(call: Call, value: number): number {
  if (call.operator < Operator.band || (value | 0) === value || value >>> 0 === value) return value;
  throw badArgument(
    call,
    "the data",
    value,
    `a 32-bit integer or a bigint for "${Operator[call.operator]}"`,
  );
}

export function isNumbers(data: unknown): data is number[] {
  return Array.isArray(data) && data.findIndex((item) => typeof item !== "number") < 0;
}

function isLocated(data: unknown): data is Located {
  const { value, index } = (data ?? {}) as Partial<Record<keyof Located, unknown>>;
  return (typeof value === "number" || typeof value === "bigint") && typeof index === "number";
}
