/**
 * What each operator does to two vectors whose lanes are of type `T`. Tests of `T` are decided when
 * the firmware is compiled.
 */

/* eslint @typescript-eslint/no-unused-vars: ["error", { varsIgnorePattern: "^T$" }] --
   AssemblyScript passes `T` to every `apply`, so even one that ignores it must declare it. */

import { fromFloat16, toFloat16 } from "./float16.js";
import { float32sToInt32, float64sToInt32 } from "./to-int32.js";

/**
 * An operation is a class so that it can be a type argument, since a function value would need a
 * table. It has no fields, and no instance is ever made. This declaration stands in for an
 * interface, whose methods AssemblyScript does not allow to be generic.
 */
export declare class Operation {
  apply<T>(a: v128, b: v128): v128;
}

export function apply<Op extends Operation, T>(a: v128, b: v128): v128 {
  return changetype<Op>(0).apply<T>(a, b);
}

@unmanaged
export class Sum {
  apply<T>(a: v128, b: v128): v128 {
    return v128.add<T>(a, b);
  }
}

@unmanaged
export class ClampedSum {
  apply<T>(a: v128, b: v128): v128 {
    return v128.add_sat<T>(a, b);
  }
}

@unmanaged
export class Product {
  apply<T>(a: v128, b: v128): v128 {
    if (sizeof<T>() > 1) return v128.mul<T>(a, b);
    // WebAssembly cannot multiply 8-bit lanes, so bytes are widened and then narrowed again.
    const low = v128.and(v128.extmul_low<u8>(a, b), i16x8.splat(0xff));
    const high = v128.and(v128.extmul_high<u8>(a, b), i16x8.splat(0xff));
    return i8x16.narrow_i16x8_u(low, high);
  }
}

@unmanaged
export class ClampedProduct {
  apply<T>(a: v128, b: v128): v128 {
    // Narrowing saturates too, but it would take a product of 2^15 or more for a negative number.
    const low = i16x8.min_u(v128.extmul_low<u8>(a, b), i16x8.splat(0xff));
    const high = i16x8.min_u(v128.extmul_high<u8>(a, b), i16x8.splat(0xff));
    return i8x16.narrow_i16x8_u(low, high);
  }
}

/** WebAssembly's min and max treat NaN and -0 as `Math` does. The faster pmin and pmax do not. */
@unmanaged
export class Minimum {
  apply<T>(a: v128, b: v128): v128 {
    if (isFloat<T>() || sizeof<T>() < 8) return v128.min<T>(a, b);
    return v128.bitselect(a, b, isLess64<T>(a, b));
  }
}

@unmanaged
export class Maximum {
  apply<T>(a: v128, b: v128): v128 {
    if (isFloat<T>() || sizeof<T>() < 8) return v128.max<T>(a, b);
    return v128.bitselect(a, b, isLess64<T>(b, a));
  }
}

/** 64-bit lanes have only signed comparisons. Flipping the top bit makes them unsigned. */
function isLess64<T>(a: v128, b: v128): v128 {
  if (isSigned<T>()) return i64x2.lt_s(a, b);
  const topBit = i64x2.splat(i64.MIN_VALUE);
  return i64x2.lt_s(v128.xor(a, topBit), v128.xor(b, topBit));
}

@unmanaged
export class And {
  apply<T>(a: v128, b: v128): v128 {
    return v128.and(a, b);
  }
}

@unmanaged
export class Or {
  apply<T>(a: v128, b: v128): v128 {
    return v128.or(a, b);
  }
}

@unmanaged
export class Xor {
  apply<T>(a: v128, b: v128): v128 {
    return v128.xor(a, b);
  }
}

/** Applies `And`, `Or` or `Xor` to whether the elements are truthy, and gives 1 or 0. */
@unmanaged
export class Logical<Op extends Operation> {
  apply<T>(a: v128, b: v128): v128 {
    return v128.and(apply<Op, T>(isTruthy<T>(a), isTruthy<T>(b)), v128.splat<T>(1 as T));
  }
}

function isTruthy<T>(x: v128): v128 {
  const zero = i32x4.splat(0);
  if (!isFloat<T>()) return v128.ne<T>(x, zero);
  // NaN is unequal to zero and yet falsy, so a float counts as true if |x| > 0.
  return v128.gt<T>(sizeof<T>() === 4 ? f32x4.abs(x) : f64x2.abs(x), zero);
}

/**
 * Applies `And`, `Or` or `Xor` to the elements' bits. As in JavaScript, a float becomes an int32.
 */
@unmanaged
export class Bitwise<Op extends Operation> {
  apply<T>(a: v128, b: v128): v128 {
    if (!isFloat<T>()) return apply<Op, T>(a, b);
    if (sizeof<T>() === 4) {
      return f32x4.convert_i32x4_s(apply<Op, i32>(float32sToInt32(a), float32sToInt32(b)));
    }
    return f64x2.convert_low_i32x4_s(apply<Op, i32>(float64sToInt32(a), float64sToInt32(b)));
  }
}

/**
 * WebAssembly has no float16 lanes, so float16s are computed as float32s. Rounding twice gives the
 * result of rounding once, because a float32's 24 bits are at least twice a float16's 11, plus 2.
 */
@unmanaged
export class OnFloat16<Op extends Operation> {
  apply<T>(a: v128, b: v128): v128 {
    const low = applyWidened<Op>(v128.extend_low<u16>(a), v128.extend_low<u16>(b));
    const high = applyWidened<Op>(v128.extend_high<u16>(a), v128.extend_high<u16>(b));
    return i16x8.narrow_i32x4_u(low, high);
  }
}

function applyWidened<Op extends Operation>(a: v128, b: v128): v128 {
  return toFloat16(apply<Op, f32>(fromFloat16(a), fromFloat16(b)));
}
