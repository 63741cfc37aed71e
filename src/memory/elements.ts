/** The classes of typed arrays, and how they map to the `Element` codes. */

import { Element } from "../firmware/abi/elements.js";

export { Element };

/** Float16Array if the program's `lib` declares it, and otherwise nothing. */
type Float16ArrayIfDeclared = typeof globalThis extends { Float16Array: { prototype: infer T } }
  ? T
  : never;

/** Any typed array, including a `Buffer`, and a `Float16Array` where the compiler knows it. */
export type TypedArray =
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  // eslint-disable-next-line @typescript-eslint/no-redundant-type-constituents -- a user's lib may have it
  | Float16ArrayIfDeclared
  | Float32Array
  | Float64Array
  | BigInt64Array
  | BigUint64Array;

/** The size of each `Element` in bytes, whether or not this Node has its array class. */
export const ELEMENT_BYTES: readonly number[] = [1, 1, 1, 2, 2, 4, 4, 4, 8, 8, 8, 2];

export interface TypedArrayClass<T extends TypedArray = TypedArray> {
  new (length: number): T;
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): TypedArray;
  readonly BYTES_PER_ELEMENT: number;
  readonly name: string;
}

const float16Class = Reflect.get(globalThis, "Float16Array") as TypedArrayClass | undefined;

/** The typed array classes that this version of Node has, indexed by `Element`. */
export const ARRAY_CLASSES: readonly TypedArrayClass[] = [
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  ...(float16Class === undefined ? [] : [float16Class]),
];

type Tag = `${keyof typeof Element}Array`;

/** The getter of `Symbol.toStringTag` that every typed array inherits. */
const { get: getTag } = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Int8Array.prototype),
  Symbol.toStringTag,
) as { get: (this: unknown) => Tag | undefined };

/** The result is undefined unless the value is a typed array, of a kind that this table has. */
export function elementOf(array: TypedArray): Element;
export function elementOf(value: unknown): Element | undefined;
export function elementOf(value: unknown): Element | undefined {
  // The getter works for subclasses and other realms' arrays, and runs none of the program's code.
  switch (getTag.call(value)) {
    case undefined:
      return undefined;
    case "Float64Array":
      return Element.Float64;
    case "Int32Array":
      return Element.Int32;
    case "Uint8Array":
      return Element.Uint8;
    case "Float32Array":
      return Element.Float32;
    case "Uint32Array":
      return Element.Uint32;
    case "BigInt64Array":
      return Element.BigInt64;
    case "BigUint64Array":
      return Element.BigUint64;
    case "Int16Array":
      return Element.Int16;
    case "Uint16Array":
      return Element.Uint16;
    case "Int8Array":
      return Element.Int8;
    case "Uint8ClampedArray":
      return Element.Uint8Clamped;
    case "Float16Array":
      return Element.Float16;
  }
}

export function isTypedArray(value: unknown): value is TypedArray {
  return elementOf(value) !== undefined;
}

/**
 * Returns the array's length in bytes. Node 20's compiler inlines the two properties used here, but
 * not `byteLength`.
 */
export function sizeOf(array: TypedArray): number {
  return array.length * array.BYTES_PER_ELEMENT;
}
