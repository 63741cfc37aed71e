// Generates the copy and reduction kernels as WebAssembly text, and compiles them for the build.
// src/memory/kernels.ts loads the result, and documents the exported functions.
//
// Each operator is one expression over the vectors $a and $b. The tail of an array runs that same
// expression on one SIMD lane, so an element's result does not depend on where a buffer was cut.

import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import loadWabt from "wabt";
import { atomicKernel } from "./atomic-kernel.js";
import { float16Functions } from "./float16-kernel.js";
import { every, get, op } from "./wat.js";

const VECTOR_BYTES = 16;
/** Vectors per iteration of the main loop. V8 checks the stack on each, so unrolling pays. */
const UNROLL = 8;

/**
 * The element types, named as in src/memory/elements.ts. `shape` is WebAssembly's name for a vector
 * of them, and a `widened` type is computed as Float32.
 */
const elements = {
  Int8: { shape: "i8x16", bits: 8, sign: "s" },
  Uint8: { shape: "i8x16", bits: 8, sign: "u" },
  Uint8Clamped: { shape: "i8x16", bits: 8, sign: "u", clamped: true },
  Int16: { shape: "i16x8", bits: 16, sign: "s" },
  Uint16: { shape: "i16x8", bits: 16, sign: "u" },
  Int32: { shape: "i32x4", bits: 32, sign: "s" },
  Uint32: { shape: "i32x4", bits: 32, sign: "u" },
  Float32: { shape: "f32x4", bits: 32, float: true },
  Float64: { shape: "f64x2", bits: 64, float: true },
  BigInt64: { shape: "i64x2", bits: 64, sign: "s" },
  BigUint64: { shape: "i64x2", bits: 64, sign: "u" },
  Float16: { bits: 16, widened: true },
};

/**
 * The operators, named as in src/memory/operators.ts. Each returns its expression for an element
 * type and two operands.
 */
const operators = {
  sum: ({ shape, clamped }, a, b) => op(clamped ? "i8x16.add_sat_u" : `${shape}.add`, a, b),
  prod: product,
  min: (...args) => extreme("min", ...args),
  max: (...args) => extreme("max", ...args),
  land: (...args) => logical("and", ...args),
  lor: (...args) => logical("or", ...args),
  lxor: (...args) => logical("xor", ...args),
  band: (...args) => bitwise("and", ...args),
  bor: (...args) => bitwise("or", ...args),
  bxor: (...args) => bitwise("xor", ...args),
};

/**
 * WebAssembly has no float16 lanes, so float16s are computed as float32s. Rounding twice gives the
 * result of rounding once, because a float32's 24 bits are at least twice a float16's 11, plus 2.
 */
function expressionOf(operator, element) {
  if (!element.widened) return operator(element, get("a"), get("b"));
  const half = (which) => {
    const widen = (x) => op("call $from_float16", op(`i32x4.extend_${which}_i16x8_u`, get(x)));
    return op("call $to_float16", operator(elements.Float32, widen("a"), widen("b")));
  };
  return op("i16x8.narrow_i32x4_u", half("low"), half("high"));
}

/** WebAssembly cannot multiply 8-bit lanes, so bytes are widened and then narrowed again. */
function product({ shape, bits, clamped }, a, b) {
  if (bits > 8) return op(`${shape}.mul`, a, b);
  const fitInByte = clamped ? "i16x8.min_u" : "v128.and";
  const half = (which) =>
    op(fitInByte, op(`i16x8.extmul_${which}_i8x16_u`, a, b), every("i16x8", 255));
  return op("i8x16.narrow_i16x8_u", half("low"), half("high"));
}

function extreme(name, { shape, bits, sign, float }, a, b) {
  // WebAssembly's min and max treat NaN and -0 as Math.min and Math.max do. The faster pmin and
  // pmax do not.
  if (float) return op(`${shape}.${name}`, a, b);
  if (bits < 64) return op(`${shape}.${name}_${sign}`, a, b);
  // 64-bit lanes have only signed comparisons. Flipping the top bit makes them unsigned.
  const key = (x) => (sign === "s" ? x : op("v128.xor", x, every(shape, "0x8000000000000000")));
  const aWins = op(name === "min" ? "i64x2.lt_s" : "i64x2.gt_s", key(a), key(b));
  return op("v128.bitselect", a, b, aWins);
}

function logical(name, { shape, float }, a, b) {
  const zero = every(shape, 0);
  // NaN is unequal to zero and yet falsy, so a float counts as true if |x| > 0.
  const truthy = (x) =>
    float ? op(`${shape}.gt`, op(`${shape}.abs`, x), zero) : op(`${shape}.ne`, x, zero);
  return op("v128.and", op(`v128.${name}`, truthy(a), truthy(b)), every(shape, 1));
}

function bitwise(name, { shape, bits, float }, a, b) {
  if (!float) return op(`v128.${name}`, a, b);
  const toInt32 = (x) => op(`call $${shape}_to_int32`, x);
  const toFloat = bits === 32 ? "f32x4.convert_i32x4_s" : "f64x2.convert_low_i32x4_s";
  return op(toFloat, op(`v128.${name}`, toInt32(a), toInt32(b)));
}

const toInt32Functions = `
  ;; JavaScript's ToInt32, into the two low lanes: the whole part modulo 2^32. Every step is exact.
  ;; An infinity becomes NaN on the way, and NaN converts to 0.
  (func $f64x2_to_int32 (param $x v128) (result v128) (local $wraps v128)
    (local.set $x (f64x2.trunc (local.get $x)))
    (local.set $wraps (f64x2.floor (f64x2.mul (local.get $x) ${every("f64x2", "0x1p-32")})))
    (i32x4.trunc_sat_f64x2_u_zero
      (f64x2.sub (local.get $x) (f64x2.mul (local.get $wraps) ${every("f64x2", "0x1p32")}))))

  ;; The same for four floats, widened two at a time.
  (func $f32x4_to_int32 (param $x v128) (result v128)
    (i8x16.shuffle 0 1 2 3 4 5 6 7 16 17 18 19 20 21 22 23
      (call $f64x2_to_int32 (f64x2.promote_low_f32x4 (local.get $x)))
      (call $f64x2_to_int32 (f64x2.promote_low_f32x4
        (i64x2.splat (i64x2.extract_lane 1 (local.get $x)))))))`;

function vectorStep(expression, offset) {
  return `
        (local.set $a (v128.load offset=${offset} (local.get $left)))
        (local.set $b (v128.load offset=${offset} (local.get $right)))
        (v128.store offset=${offset} (local.get $target) ${expression})`;
}

function elementStep(expression, bits) {
  return `
        (local.set $a (v128.load${bits}_splat (local.get $left)))
        (local.set $b (v128.load${bits}_splat (local.get $right)))
        (v128.store${bits}_lane 0 (local.get $target) ${expression})`;
}

/**
 * The loop counts bytes down, as the end address of an array that reaches 4 GiB would wrap to 0.
 */
function whileBytesRemain(stride, body) {
  return `
    (block $done
      (loop $next
        (br_if $done (i32.lt_u (local.get $bytes) (i32.const ${stride})))${body}
        (local.set $target (i32.add (local.get $target) (i32.const ${stride})))
        (local.set $left (i32.add (local.get $left) (i32.const ${stride})))
        (local.set $right (i32.add (local.get $right) (i32.const ${stride})))
        (local.set $bytes (i32.sub (local.get $bytes) (i32.const ${stride})))
        (br $next)))`;
}

function reducer(name, expression, bits) {
  const steps = Array.from({ length: UNROLL }, (_, i) => vectorStep(expression, i * VECTOR_BYTES));
  const loops = [
    whileBytesRemain(UNROLL * VECTOR_BYTES, steps.join("")),
    whileBytesRemain(VECTOR_BYTES, steps[0]),
    whileBytesRemain(bits / 8, elementStep(expression, bits)),
  ];
  return `
  (func (export "${name}")
    (param $target i32) (param $left i32) (param $right i32) (param $bytes i32)
    (local $a v128) (local $b v128)${loops.join("")})`;
}

/** The whole module as WebAssembly text. */
export function kernelsText() {
  const reducers = Object.entries(operators).flatMap(([operatorName, operator]) =>
    Object.entries(elements).map(([elementName, element]) =>
      reducer(`${operatorName}_${elementName}`, expressionOf(operator, element), element.bits),
    ),
  );
  return `(module
  (import "node" "memory" (memory 1 65536 shared))

  (func (export "copy") (param $target i32) (param $source i32) (param $bytes i32)
    (memory.copy (local.get $target) (local.get $source) (local.get $bytes)))

  (func (export "load") (param $address i32) (result i32)
    (i32.atomic.load (local.get $address)))

  (func (export "watch") (param $address i32) (param $old i32) (param $loads i32)
    (loop $next
      (br_if 1 (i32.ne (i32.atomic.load (local.get $address)) (local.get $old)))
      (br_if $next (local.tee $loads (i32.sub (local.get $loads) (i32.const 1))))))

  (func (export "store") (param $address i32) (param $value i32)
    (i32.atomic.store (local.get $address) (local.get $value)))
${[atomicKernel, toInt32Functions, float16Functions, ...reducers].join("\n")})
`;
}

export async function buildKernels(outFile) {
  const wabt = await loadWabt();
  const features = { simd: true, threads: true, bulk_memory: true };
  const module = wabt.parseWat("kernels.wat", kernelsText(), features);
  try {
    module.validate(features);
    await mkdir(dirname(outFile), { recursive: true });
    await writeFile(outFile, module.toBinary({}).buffer);
  } finally {
    module.destroy();
  }
}
