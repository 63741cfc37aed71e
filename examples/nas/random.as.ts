// The random numbers of the NAS Parallel Benchmarks: x ← 5¹³·x mod 2⁴⁶, scaled into (0, 1).
// A state x is passed as an f64, which holds its 46 bits exactly.

import { f64, F64Array, i32, i64, u64 } from "nicmpi/kernel";

const MULTIPLIER: u64 = 1220703125;
const MODULUS: i64 = i64(1) << 46;

/** Products wrap round at 2⁶⁴, which leaves their low 46 bits right. */
function reduce(product: u64): f64 {
  return f64(i64(product) & (MODULUS - 1));
}

/** Returns the state `count` steps later. Repeated squaring gets there in log(count) steps. */
export function advance(state: f64, count: f64): f64 {
  let x = u64(state);
  for (let left = u64(count), power = MULTIPLIER; left > 0; left >>= 1, power *= power) {
    if (left & 1) x *= power;
  }
  return reduce(x);
}

/** Stores the next `count` numbers, and returns the state after them. */
export function fillRandom(numbers: F64Array, count: i32, state: f64): f64 {
  let x = u64(state);
  for (let i = 0; i < count; i++) {
    x *= MULTIPLIER;
    numbers[i] = reduce(x) / f64(MODULUS);
  }
  return reduce(x);
}
