/** Reads a *record*, an object of typed arrays or views, and makes the one that a call returns. */
import { MpiError } from "../../errors.js";
import { isTypedArray, type TypedArray } from "../../memory/elements.js";
import {
  type DataType,
  nameOfType,
  newArray,
  prefixOf,
  typeOfArray,
  typesAgree,
} from "../../messaging/datatype.js";
import { badArgument, badCall, type Caller, checkUsable, show } from "../arguments.js";
import { isView, type OrView, wholeArrayOf } from "../views/array-view.js";

export interface Field {
  readonly name: string;
  readonly type: DataType;
}

/** A field of a record that the program passed. */
export interface Column extends Field {
  readonly data: OrView<TypedArray>;
}

/** Whether the value is meant as a record, though its fields have yet to be checked. */
export function isRecord(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  return !ArrayBuffer.isView(value) && !Array.isArray(value) && !isView(value);
}

/** Reads each of a record's own enumerable fields once. `what` is its name in errors. */
export function columnsOf(caller: Caller, what: string, record: object): Column[] {
  const entries = Object.entries(record);
  if (entries.length === 0)
    throw badArgument(caller, what, record, "a typed array, or an object of typed arrays");
  return entries.map(([name, data]: [string, unknown]) => {
    const field = `the field "${name}" of ${what}`;
    if (!isTypedArray(data) && !isView(data))
      throw badArgument(caller, field, data, "a typed array or a view");
    checkUsable(caller, field, data);
    return { name, type: typeOfArray(wholeArrayOf(data)), data };
  });
}

/** Returns the length of the data's columns, which must all be usable and equally long. */
export function commonLength(caller: Caller, columns: readonly Column[]): number {
  const [first] = columns;
  for (const { name, data } of columns) {
    checkUsable(caller, `the field "${name}" of the data`, data);
    if (data.length === first.data.length) continue;
    const lengths = `"${first.name}" has ${first.data.length} elements and "${name}" has ${data.length}`;
    throw badCall(caller, `the data's fields must be of equal length, but ${lengths}`);
  }
  return first.data.length;
}

export function describeFields(fields: readonly Field[]): string {
  return `{ ${fields.map(({ name, type }) => `${name}: ${nameOfType(type)}`).join(", ")} }`;
}

/** Whether two records have the same names with the same types, in any order. */
export function fieldsAgree(a: readonly Field[], b: readonly Field[]): boolean {
  const isInB = ({ name, type }: Field): boolean =>
    b.some((other) => other.name === name && typesAgree(other.type, type));
  return a.length === b.length && a.every(isInB);
}

/** Returns the columns of a call's `into`, if it has one. They must be like `fields`, if known. */
export function checkIntoRecord(
  caller: Caller,
  into: unknown,
  fields: readonly Field[] | undefined,
): Column[] | undefined {
  if (into === undefined) return undefined;
  const right = `a record like the data, ${describeFields(fields ?? [])}`;
  if (!isRecord(into)) throw badArgument(caller, "into", into, right);
  const columns = columnsOf(caller, "into", into);
  if (fields === undefined || fieldsAgree(fields, columns)) return columns;
  throw badCall(caller, `into is ${describeFields(columns)}, but must be ${right}`);
}

/**
 * Returns a result whose fields each have `length` elements, in the columns of `into` if there are
 * any. `fill` writes one field. Nothing is written unless every field fits.
 */
export function filledRecord(
  caller: Caller,
  fields: readonly Field[],
  length: number,
  into: readonly Column[] | undefined,
  fill: (array: TypedArray, field: Field) => void,
): Record<string, TypedArray> {
  if (into !== undefined) requireFit(caller, fields, length, into);
  return Object.fromEntries(
    fields.map((field) => {
      const target = into?.find(({ name }) => name === field.name)?.data;
      const array = isTypedArray(target) ? prefixOf(target, length) : newArray(field.type, length);
      fill(array, field);
      if (!isView(target)) return [field.name, array];
      target.pieces.scatter(array);
      return [field.name, target.array];
    }),
  );
}

function requireFit(
  caller: Caller,
  fields: readonly Field[],
  length: number,
  into: readonly Column[],
): void {
  if (!fieldsAgree(fields, into)) throw intoMismatch(caller, describeFields(fields), into);
  for (const { name, data } of into) {
    checkUsable(caller, `the field "${name}" of into`, data);
    if (data.length >= length) continue;
    throw new MpiError(
      "ERR_MPI_TRUNCATE",
      `${caller.name} on rank ${caller.worldRank}: the result has ${length} elements in each ` +
        `field, but the field "${name}" of into is ${show(data)}`,
      { rank: caller.worldRank },
    );
  }
}

export function intoMismatch(caller: Caller, result: string, into: readonly Field[]): MpiError {
  const { name, worldRank: rank } = caller;
  const problem = `the result is ${result}, but into is ${describeFields(into)}`;
  return new MpiError("ERR_MPI_MISMATCH", `${name} on rank ${rank}: ${problem}`, { rank });
}
