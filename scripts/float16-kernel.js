// Converts between four float32s and four float16s, each of which is the low half of a 32-bit lane.
//
//   float16   | sign | exponent: 5 bits, bias 15  | fraction: 10 bits |
//   float32   | sign | exponent: 8 bits, bias 127 | fraction: 23 bits |

import { every } from "./wat.js";

const bits = (value) => every("i32x4", value);
const float = (value) => every("f32x4", value);

/** The difference between the biases, in the place of a float32's exponent. */
const REBIAS = (127 - 15) << 23;

export const float16Functions = `
  (func $from_float16 (param $x v128) (result v128) (local $size v128)
    (local.set $size (v128.and (local.get $x) ${bits(0x7fff)}))
    (v128.or
      (i32x4.shl (v128.xor (local.get $x) (local.get $size)) (i32.const 16))
      (v128.bitselect
        ;; A subnormal is a count of steps of 2^-24.
        (f32x4.mul (f32x4.convert_i32x4_s (local.get $size)) ${float("0x1p-24")})
        (v128.or
          (i32x4.add (i32x4.shl (local.get $size) (i32.const 13)) ${bits(REBIAS)})
          ;; An infinity or NaN has every bit of its exponent set.
          (v128.and (i32x4.ge_s (local.get $size) ${bits(0x7c00)}) ${bits(0x7f800000)}))
        (i32x4.lt_s (local.get $size) ${bits(0x400)}))))

  ;; Rounds to the nearest, and a tie to the even one.
  (func $to_float16 (param $x v128) (result v128) (local $size v128) (local $result v128)
    (local.set $size (f32x4.abs (local.get $x)))
    ;; Adding just under half a step, and the last bit that stays, carries when rounding goes up.
    (local.set $result
      (i32x4.shr_u
        (i32x4.add
          (i32x4.add (local.get $size) ${bits(0xfff - REBIAS)})
          (v128.and (i32x4.shr_u (local.get $size) (i32.const 13)) ${bits(1)}))
        (i32.const 13)))
    (local.set $result
      (v128.bitselect
        ;; Float32s from 0.5 to 1 are 2^-24 apart, so adding 0.5 rounds a subnormal and counts its steps.
        (i32x4.sub (f32x4.add (local.get $size) ${float(0.5)}) ${float(0.5)})
        ;; What is too large becomes infinity.
        (i32x4.min_u (local.get $result) ${bits(0x7c00)})
        (f32x4.lt (local.get $size) ${float("0x1p-14")})))
    (v128.or
      (v128.or
        (local.get $result)
        ;; A NaN has become infinity above, and a bit in the fraction makes it NaN again.
        (v128.and (f32x4.ne (local.get $x) (local.get $x)) ${bits(0x200)}))
      (i32x4.shr_u (v128.xor (local.get $x) (local.get $size)) (i32.const 16))))`;
