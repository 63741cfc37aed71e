/**
 * The data type that travels with a payload and says what its bytes mean. It is either the element
 * type of a typed array, or one of the forms below.
 */
import { MpiError } from "../errors.js";
import {
  ARRAY_CLASSES,
  Element,
  ELEMENT_BYTES,
  elementOf,
  type TypedArray,
} from "../memory/elements.js";

/**
 * The data types other than typed arrays. Their codes follow `Element`'s, and no file stores them.
 */
export enum Form {
  Buffer = 12,
  /** A single number, as one float64. */
  Number,
  /** An Array of numbers in a reduction, as float64s. */
  Numbers,
  /** A boolean in a reduction, as one byte. */
  Boolean,
  /** Any other value, serialised. */
  Value,
  /** No data, or data whose type only the root of a collective knows. */
  None,
  /** An object of typed arrays in a variable-count collective, as bytes. */
  Record,
}

export type DataType = Element | Form;

const NAMES = [
  ...ELEMENT_BYTES.map((_, element) => `${Element[element]}Array`),
  "Buffer",
  "a number",
  "an Array of numbers",
  "a boolean",
  "a value",
  "nothing",
  "a record",
];

export function nameOfType(type: DataType): string {
  return NAMES[type];
}

export function isArrayType(type: DataType): boolean {
  return type <= Form.Buffer;
}

/** The result is undefined for anything other than a typed array. */
export function typeOfArray(array: TypedArray): DataType;
export function typeOfArray(value: unknown): DataType | undefined;
export function typeOfArray(value: unknown): DataType | undefined {
  const element = elementOf(value);
  return element === Element.Uint8 && value instanceof Buffer ? Form.Buffer : element;
}

export function elementOfType(type: DataType): Element {
  if (type < Form.Buffer) return type as Element;
  if (type === Form.Boolean) return Element.Uint8Clamped;
  return type === Form.Number || type === Form.Numbers ? Element.Float64 : Element.Uint8;
}

export function holdsBigints(type: DataType): boolean {
  return type === Element.BigInt64 || type === Element.BigUint64;
}

const BYTES_BY_TYPE = NAMES.map((_, type) => ELEMENT_BYTES[elementOfType(type)]);

export function elementBytes(type: DataType): number {
  return BYTES_BY_TYPE[type];
}

/**
 * Returns whether two ranks' types are compatible. A Buffer agrees with a Uint8Array, as it is one.
 */
export function typesAgree(a: DataType, b: DataType): boolean {
  return a === b || (isArrayType(a) && isArrayType(b) && elementOfType(a) === elementOfType(b));
}

/**
 * Returns an array with an ArrayBuffer of its own. It may be uninitialised, so the caller fills it.
 */
export function newArray(type: DataType, length: number): TypedArray {
  if (type === Form.Buffer) return Buffer.allocUnsafeSlow(length);
  const Type = ARRAY_CLASSES[elementOfType(type)];
  if (Type === undefined) throw missingClass(type);
  return new Type(length);
}

function missingClass(type: DataType): MpiError {
  return new MpiError(
    "ERR_MPI_MISMATCH",
    `another process sent a ${nameOfType(type)}, which Node ${process.versions.node} lacks. ` +
      "Run the same version of Node on every host",
  );
}

/**
 * Returns a view of the first `length` elements, or the array itself if it has no more than those.
 */
export function prefixOf(array: TypedArray, length: number): TypedArray {
  if (array.length === length) return array;
  // `subarray` keeps the array's class by calling its constructor. A subclass's constructor may
  // take other arguments, so the result has to be checked.
  const prefix = array.subarray(0, length);
  const isRight = prefix.buffer === array.buffer && prefix.byteOffset === array.byteOffset;
  return isRight && prefix.length === length ? prefix : partOf(array, 0, length);
}

/** Works like `subarray`, but returns a built-in class, so that none of the program's code runs. */
export function partOf(array: TypedArray, start: number, length: number): TypedArray {
  const byteOffset = array.byteOffset + start * array.BYTES_PER_ELEMENT;
  return new ARRAY_CLASSES[elementOf(array)](array.buffer, byteOffset, length);
}

export function describeData(type: DataType, length: number): string {
  const name = nameOfType(type);
  if (isArrayType(type)) return `${name}(${length})`;
  return type === Form.Numbers ? `an Array of ${length} numbers` : name;
}
