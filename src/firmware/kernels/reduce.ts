/**
 * The SIMD reductions. V8 compiles a function at its first call, so each operator and element type
 * has a loop of its own, and scripts/firmware.js keeps the functions of this file from being
 * inlined.
 */

import { Element } from "../abi/elements.js";
import { Operator } from "../abi/operators.js";
import {
  And,
  apply,
  Bitwise,
  ClampedProduct,
  ClampedSum,
  Logical,
  Maximum,
  Minimum,
  OnFloat16,
  Operation,
  Or,
  Product,
  Sum,
  Xor,
} from "./operations.js";

const VECTOR_BYTES: u32 = 16;
/** V8 checks the stack on each turn of a loop, so unrolling pays. */
const UNROLLED_BYTES: u32 = 8 * VECTOR_BYTES;

/**
 * Sets target[i] = left[i] op right[i], as JavaScript would on a typed array. The addresses are
 * aligned to the element. `target` may equal `left` or `right`, but must not overlap one otherwise.
 * An operator that has no kernel traps.
 */
export function reduce(
  operator: Operator,
  element: Element,
  target: usize,
  left: usize,
  right: usize,
  bytes: u32,
): void {
  const clamped = element === Element.Uint8Clamped;
  switch (operator) {
    case Operator.sum:
      if (clamped) return reduceLanes<ClampedSum, u8>(target, left, right, bytes);
      return reduceWith<Sum>(element, target, left, right, bytes);
    case Operator.prod:
      if (clamped) return reduceLanes<ClampedProduct, u8>(target, left, right, bytes);
      return reduceWith<Product>(element, target, left, right, bytes);
    case Operator.min:
      return reduceWith<Minimum>(element, target, left, right, bytes);
    case Operator.max:
      return reduceWith<Maximum>(element, target, left, right, bytes);
    case Operator.land:
      return reduceWith<Logical<And>>(element, target, left, right, bytes);
    case Operator.lor:
      return reduceWith<Logical<Or>>(element, target, left, right, bytes);
    case Operator.lxor:
      return reduceWith<Logical<Xor>>(element, target, left, right, bytes);
    case Operator.band:
      return reduceWith<Bitwise<And>>(element, target, left, right, bytes);
    case Operator.bor:
      return reduceWith<Bitwise<Or>>(element, target, left, right, bytes);
    case Operator.bxor:
      return reduceWith<Bitwise<Xor>>(element, target, left, right, bytes);
    default:
      unreachable();
  }
}

function reduceWith<Op extends Operation>(
  element: Element,
  target: usize,
  left: usize,
  right: usize,
  bytes: u32,
): void {
  switch (element) {
    case Element.Int8:
      return reduceLanes<Op, i8>(target, left, right, bytes);
    case Element.Uint8:
    case Element.Uint8Clamped:
      return reduceLanes<Op, u8>(target, left, right, bytes);
    case Element.Int16:
      return reduceLanes<Op, i16>(target, left, right, bytes);
    case Element.Uint16:
      return reduceLanes<Op, u16>(target, left, right, bytes);
    case Element.Int32:
      return reduceLanes<Op, i32>(target, left, right, bytes);
    case Element.Uint32:
      return reduceLanes<Op, u32>(target, left, right, bytes);
    case Element.Float32:
      return reduceLanes<Op, f32>(target, left, right, bytes);
    case Element.Float64:
      return reduceLanes<Op, f64>(target, left, right, bytes);
    case Element.BigInt64:
      return reduceLanes<Op, i64>(target, left, right, bytes);
    case Element.BigUint64:
      return reduceLanes<Op, u64>(target, left, right, bytes);
    case Element.Float16:
      return reduceLanes<OnFloat16<Op>, u16>(target, left, right, bytes);
    default:
      unreachable();
  }
}

/**
 * The loops count bytes down, as the end address of an array that reaches 4 GiB would wrap to 0.
 */
function reduceLanes<Op extends Operation, T>(
  target: usize,
  left: usize,
  right: usize,
  bytes: u32,
): void {
  for (; bytes >= UNROLLED_BYTES; bytes -= UNROLLED_BYTES) {
    v128.store(target, apply<Op, T>(v128.load(left), v128.load(right)));
    v128.store(target, apply<Op, T>(v128.load(left, 16), v128.load(right, 16)), 16);
    v128.store(target, apply<Op, T>(v128.load(left, 32), v128.load(right, 32)), 32);
    v128.store(target, apply<Op, T>(v128.load(left, 48), v128.load(right, 48)), 48);
    v128.store(target, apply<Op, T>(v128.load(left, 64), v128.load(right, 64)), 64);
    v128.store(target, apply<Op, T>(v128.load(left, 80), v128.load(right, 80)), 80);
    v128.store(target, apply<Op, T>(v128.load(left, 96), v128.load(right, 96)), 96);
    v128.store(target, apply<Op, T>(v128.load(left, 112), v128.load(right, 112)), 112);
    target += UNROLLED_BYTES;
    left += UNROLLED_BYTES;
    right += UNROLLED_BYTES;
  }
  for (; bytes >= VECTOR_BYTES; bytes -= VECTOR_BYTES) {
    v128.store(target, apply<Op, T>(v128.load(left), v128.load(right)));
    target += VECTOR_BYTES;
    left += VECTOR_BYTES;
    right += VECTOR_BYTES;
  }
  // The tail runs the same operation on one lane, so an element's result does not depend on where
  // a buffer was cut.
  const width = u32(sizeof<T>());
  for (; bytes >= width; bytes -= width) {
    const result = apply<Op, T>(v128.load_splat<T>(left), v128.load_splat<T>(right));
    v128.store_lane<T>(target, result, 0);
    target += width;
    left += width;
    right += width;
  }
}
