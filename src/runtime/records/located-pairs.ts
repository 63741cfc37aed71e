/**
 * The two arrays of a minloc or maxloc. The call reduces one array of pairs, so that any algorithm
 * can cut it up as it would another. A pair is a value, widened to 8 bytes, and its index as a
 * float64.
 */
import type { Call } from "../../collectives/call.js";
import { pairTypesNumber } from "../../collectives/call-header.js";
import { PAIR_WIDTH } from "../../collectives/combine.js";
import { Element, isTypedArray, type TypedArray } from "../../memory/elements.js";
import { elementOfType, holdsBigints, newArray, typeOfArray } from "../../messaging/datatype.js";
import { badArgument, badCall, type Caller } from "../arguments.js";
import { isView } from "../views/array-view.js";
import { packed } from "../views/packing.js";
import {
  checkIntoRecord,
  type Column,
  columnsOf,
  commonLength,
  filledRecord,
  isRecord,
} from "./fields.js";

/** Returns the data's `value` and `index` if its value is an array, and otherwise undefined. */
export function locatedArraysOf(caller: Caller, data: unknown): object | undefined {
  if (!isRecord(data)) return undefined;
  const { value, index } = data as Record<string, unknown>;
  if (!isTypedArray(value) && !isView(value)) return undefined;
  const other = Object.keys(data).find((name) => name !== "value" && name !== "index");
  if (other === undefined) return { value, index };
  throw badCall(caller, `the data has a field "${other}", but may have only "value" and "index"`);
}

function asFloats({ buffer, byteOffset, length }: TypedArray): Float64Array {
  return new Float64Array(buffer, byteOffset, length);
}

/** A call's data and `into`, with the data packed as pairs. It stands in for the data. */
export class LocatedPairs {
  readonly length: number;
  readonly into: readonly Column[] | undefined;
  private readonly fields: readonly Column[];
  private readonly pairs: TypedArray;

  constructor(
    private readonly caller: Caller,
    arrays: object,
    into: unknown,
  ) {
    const fields = (this.fields = columnsOf(caller, "the data", arrays));
    this.into = checkIntoRecord(caller, into, fields);
    const length = (this.length = commonLength(caller, fields));
    const [values, indices] = fields.map(({ data }) => packed(caller, "the data", data));
    const { type } = fields[0];
    this.pairs = newArray(holdsBigints(type) ? type : Element.Float64, PAIR_WIDTH * length);
    const floats = asFloats(this.pairs);
    for (let i = 0; i < length; i++) {
      const index = indices[i];
      this.pairs[PAIR_WIDTH * i] = values[i];
      floats[PAIR_WIDTH * i + 1] = Number(index);
      if (typeof index === "bigint" && !Number.isSafeInteger(Number(index)))
        throw badArgument(caller, `index[${i}]`, index, "less than 2^53 in magnitude");
    }
  }

  setInput(call: Call): void {
    const [value, index] = this.fields.map(({ type }) => elementOfType(type));
    call.opNumber = pairTypesNumber(value, index);
    call.width = PAIR_WIDTH;
    call.setType(typeOfArray(this.pairs), this.pairs.length);
    call.input = this.pairs;
  }

  /** Splits the pairs of a call's result, if this rank has one. */
  unpack(result: unknown): unknown {
    if (!isTypedArray(result)) return undefined;
    const length = result.length / PAIR_WIDTH;
    const floats = asFloats(result);
    return filledRecord(this.caller, this.fields, length, this.into, (array, { name, type }) => {
      const [from, first] = name === "value" ? [result, 0] : [floats, 1];
      const isBigint = holdsBigints(type);
      for (let i = 0; i < length; i++) {
        const element = from[PAIR_WIDTH * i + first];
        array[i] = isBigint ? BigInt(element) : element;
      }
    });
  }
}
