// The names that a kernel can import from "nicmpi/kernel", as TypeScript sees them. All but the
// arrays are AssemblyScript's own. Each type is also declared as a value, because AssemblyScript has
// no `import type`, which `verbatimModuleSyntax` would otherwise demand.
// The file is CommonJS so that both kinds of module can import it.

/**
 * A kernel's view of an array from `mpi.alloc`. It is only an address: it has no length, and no
 * index is checked. The typed array called `Name` can be passed for it.
 */
interface KernelArray<Name extends string = string> {
  [index: number]: number;
  readonly [Symbol.toStringTag]: Name;
  /** Returns the array that begins at element `start` of this one. It costs one addition. */
  subarray(start: i32): KernelArray<Name>;
  /** Sets the elements from `start` up to, but not including, `end`. */
  fill(value: number, start: i32, end: i32): void;
}

/** The address of an `Int8Array` in node memory. */
export type I8Array = KernelArray<"Int8Array">;
/** The address of an `Int8Array` in node memory. */
export declare const I8Array: unknown;
/** The address of a `Uint8Array` in node memory. */
export type U8Array = KernelArray<"Uint8Array">;
/** The address of a `Uint8Array` in node memory. */
export declare const U8Array: unknown;
/** The address of an `Int16Array` in node memory. */
export type I16Array = KernelArray<"Int16Array">;
/** The address of an `Int16Array` in node memory. */
export declare const I16Array: unknown;
/** The address of a `Uint16Array` in node memory. */
export type U16Array = KernelArray<"Uint16Array">;
/** The address of a `Uint16Array` in node memory. */
export declare const U16Array: unknown;
/** The address of an `Int32Array` in node memory. */
export type I32Array = KernelArray<"Int32Array">;
/** The address of an `Int32Array` in node memory. */
export declare const I32Array: unknown;
/** The address of a `Uint32Array` in node memory. */
export type U32Array = KernelArray<"Uint32Array">;
/** The address of a `Uint32Array` in node memory. */
export declare const U32Array: unknown;
/** The address of a `Float32Array` in node memory. */
export type F32Array = KernelArray<"Float32Array">;
/** The address of a `Float32Array` in node memory. */
export declare const F32Array: unknown;
/** The address of a `Float64Array` in node memory. */
export type F64Array = KernelArray<"Float64Array">;
/** The address of a `Float64Array` in node memory. */
export declare const F64Array: unknown;
/** The address of a `BigInt64Array` in node memory. */
export type I64Array = KernelArray<"BigInt64Array">;
/** The address of a `BigInt64Array` in node memory. */
export declare const I64Array: unknown;
/** The address of a `BigUint64Array` in node memory. */
export type U64Array = KernelArray<"BigUint64Array">;
/** The address of a `BigUint64Array` in node memory. */
export declare const U64Array: unknown;

/** Returns the 16 bytes that begin at `array[index]`. */
export declare function loadVector(array: KernelArray, index: i32): v128;
/** Returns a vector with `array[index]` in every lane. */
export declare function loadSplat(array: KernelArray, index: i32): v128;
/** Stores 16 bytes from `array[index]` on. */
export declare function storeVector(array: KernelArray, index: i32, vector: v128): void;
/** Copies the first `count` elements of `source` to `target`. The two may overlap. */
export declare function copyElements<T extends KernelArray>(target: T, source: T, count: i32): void;

/** A signed integer of 8 bits. */
export type i8 = number;
/** Converts a value to `i8`. */
export declare function i8(value: number | boolean): i8;
/** An unsigned integer of 8 bits. */
export type u8 = number;
/** Converts a value to `u8`. */
export declare function u8(value: number | boolean): u8;
/** A signed integer of 16 bits. */
export type i16 = number;
/** Converts a value to `i16`. */
export declare function i16(value: number | boolean): i16;
/** An unsigned integer of 16 bits. */
export type u16 = number;
/** Converts a value to `u16`. */
export declare function u16(value: number | boolean): u16;
/** A signed integer of 32 bits. */
export type i32 = number;
/** Converts a value to `i32`. */
export declare function i32(value: number | boolean): i32;
/** An unsigned integer of 32 bits. */
export type u32 = number;
/** Converts a value to `u32`. */
export declare function u32(value: number | boolean): u32;
/** A signed integer of 32 bits, the width of an address. */
export type isize = number;
/** Converts a value to `isize`. */
export declare function isize(value: number | boolean): isize;
/** An unsigned integer of 32 bits, the width of an address. */
export type usize = number;
/** Converts a value to `usize`. */
export declare function usize(value: number | boolean): usize;
/** A floating-point number of 32 bits. */
export type f32 = number;
/** Converts a value to `f32`. */
export declare function f32(value: number | boolean): f32;
/** A floating-point number of 64 bits. */
export type f64 = number;
/** Converts a value to `f64`. */
export declare function f64(value: number | boolean): f64;
/** A signed integer of 64 bits. */
export type i64 = number;
/** Converts a value to `i64`. */
export declare function i64(value: number | boolean): i64;
/** An unsigned integer of 64 bits. */
export type u64 = number;
/** Converts a value to `u64`. */
export declare function u64(value: number | boolean): u64;
/** True or false. */
export type bool = boolean;
/** Converts a value to `bool`. */
export declare function bool(value: number | boolean): bool;

/** Returns the absolute value. */
export declare function abs(value: number): number;
/** Rounds up. */
export declare function ceil(value: number): number;
/** Rounds down. */
export declare function floor(value: number): number;
/** Rounds to the nearest integer, and a half to the even one. */
export declare function nearest(value: number): number;
/** Rounds towards zero. */
export declare function trunc(value: number): number;
/** Returns the square root of an `f32` or `f64`. */
export declare function sqrt(value: number): number;
/** Counts an integer's leading zero bits. */
export declare function clz(value: number): number;
/** Counts an integer's trailing zero bits. */
export declare function ctz(value: number): number;
/** Counts the bits that are set in an integer. */
export declare function popcnt(value: number): number;
/** Returns the lesser of two numbers. */
export declare function min(a: number, b: number): number;
/** Returns the greater of two numbers. */
export declare function max(a: number, b: number): number;
/** Chooses without a branch. Both values are computed. */
export declare function select<T>(ifTrue: T, ifFalse: T, condition: bool): T;
/** Gives the same bits another number type of the same size. */
export declare function reinterpret<T>(value: number): T;
/** Gives an address another type, such as that of another array. */
export declare function changetype<T>(value: unknown): T;
/** Reads a `T` at `address + offset`, in bytes. The offset must be a constant. */
export declare function load<T>(address: usize, offset?: usize): T;
/** Writes a `T` at `address + offset`, in bytes. The offset must be a constant. */
export declare function store<T>(address: usize, value: T, offset?: usize): void;
/** Fails the job with the message, the file and the line, unless the condition holds. */
export declare function assert(condition: bool, message?: string): void;
/** Traps, which fails the job. */
export declare function unreachable(): never;

declare const vector: unique symbol;
/** A SIMD vector of 16 bytes. `f64x2`, `i32x4` and the like treat it as lanes. */
export interface v128 {
  readonly [vector]: true;
}

type Unary<Names extends string> = Record<Names, (a: v128) => v128>;
type Binary<Names extends string> = Record<Names, (a: v128, b: v128) => v128>;
type Comparison = "lt" | "le" | "gt" | "ge";
type Sign = "s" | "u";

interface Lanes extends Unary<"abs" | "neg">, Binary<"add" | "sub" | "eq" | "ne"> {
  /** Makes a vector from its lanes. */
  (...lanes: number[]): v128;
  /** Returns a vector with the value in every lane. */
  splat(value: number): v128;
  /** Returns `a` with one lane changed. The lane's number must be a constant. */
  replace_lane(a: v128, lane: u8, value: number): v128;
  /** The lanes of `a` are numbered from 0, and those of `b` follow. */
  shuffle(a: v128, b: v128, ...lanes: u8[]): v128;
}

type Extract<Names extends string = "extract_lane"> = Record<Names, (a: v128, lane: u8) => number>;

type FloatLanes = Lanes &
  Extract &
  Unary<"sqrt" | "ceil" | "floor" | "trunc" | "nearest"> &
  Binary<"mul" | "div" | "min" | "max" | "pmin" | "pmax" | Comparison>;

type IntegerLanes = Lanes &
  Record<"shl" | `shr_${Sign}`, (a: v128, bits: i32) => v128> & {
    /** Says whether no lane is zero. */
    all_true(a: v128): bool;
    /** Gathers the top bit of each lane, with lane 0's as the lowest. */
    bitmask(a: v128): i32;
  };

type OrderedLanes = IntegerLanes & Binary<`${Comparison | "min" | "max"}_${Sign}`>;
type SaturatingLanes = OrderedLanes &
  Extract<`extract_lane_${Sign}`> &
  Binary<`${"add" | "sub"}_sat_${Sign}` | "avgr_u">;
type Widening<From extends string> = Unary<`extend_${"low" | "high"}_${From}_${Sign}`> &
  Binary<`extmul_${"low" | "high"}_${From}_${Sign}` | "mul">;

/** WebAssembly's instructions on a vector as 2 lanes of `f64`. A call makes one from its lanes. */
export declare const f64x2: FloatLanes & Unary<`convert_low_i32x4_${Sign}` | "promote_low_f32x4">;
/** WebAssembly's instructions on a vector as 4 lanes of `f32`. A call makes one from its lanes. */
export declare const f32x4: FloatLanes & Unary<`convert_i32x4_${Sign}` | "demote_f64x2_zero">;
/** WebAssembly's instructions on a vector as 2 lanes of `i64`. A call makes one from its lanes. */
export declare const i64x2: IntegerLanes & Extract & Widening<"i32x4"> & Binary<`${Comparison}_s`>;
/** WebAssembly's instructions on a vector as 4 lanes of `i32`. A call makes one from its lanes. */
export declare const i32x4: OrderedLanes &
  Extract &
  Widening<"i16x8"> &
  Unary<`trunc_sat_f32x4_${Sign}` | `trunc_sat_f64x2_${Sign}_zero`> &
  Unary<`extadd_pairwise_i16x8_${Sign}`> &
  Binary<"dot_i16x8_s">;
/** WebAssembly's instructions on a vector as 8 lanes of `i16`. A call makes one from its lanes. */
export declare const i16x8: SaturatingLanes &
  Widening<"i8x16"> &
  Unary<`extadd_pairwise_i8x16_${Sign}`> &
  Binary<`narrow_i32x4_${Sign}` | "q15mulr_sat_s">;
/** WebAssembly's instructions on a vector as 16 lanes of `i8`. A call makes one from its lanes. */
export declare const i8x16: SaturatingLanes &
  Unary<"popcnt"> &
  Binary<`narrow_i16x8_${Sign}` | "swizzle">;

/** WebAssembly's instructions on a vector as 128 bits. */
export declare const v128: Unary<"not"> &
  Binary<"and" | "or" | "xor" | "andnot"> & {
    /** Says whether any bit is set. */
    any_true(a: v128): bool;
    /** Takes each bit from one of two vectors, as that bit of `mask` says. */
    bitselect(ifSet: v128, ifClear: v128, mask: v128): v128;
    /** Reads 16 bytes at `address + offset`. The offset must be a constant. */
    load(address: usize, offset?: usize): v128;
    /** Writes 16 bytes at `address + offset`. The offset must be a constant. */
    store(address: usize, value: v128, offset?: usize): void;
  };

export {};
