import fc from "fast-check";
import { assert, describe, expect, test } from "vitest";
import { ARRAY_CLASSES, Element } from "../../src/memory/elements.js";
import { compileFirmware, instantiateFirmware } from "../../src/memory/firmware.js";
import { Operator } from "../../src/memory/operators.js";
import { slowUnless } from "../support/tiers.js";

const GiB = 2 ** 30;
const seed = 20040426;
const UNROLLED_BYTES = 128;
/** Two turns of the unrolled loop, then the most that the other two loops can be left with. */
const MAX_BYTES = 3 * UNROLLED_BYTES - 1;
/** Room for one operand, with neighbours on both sides. */
const SLOT_BYTES = 512;

// Pages that nobody touches cost nothing.
const memory = new WebAssembly.Memory({ initial: 65536, maximum: 65536, shared: true });
const firmware = instantiateFirmware(compileFirmware(), memory);

const bytesAt = (address, length) => new Uint8Array(memory.buffer, address, length);

const isBig = (Type) => Type === BigInt64Array || Type === BigUint64Array;
const isFloat = (Type) => Type.name.startsWith("Float");
const isInt32 = (Type) => Type === Int32Array || Type === Uint32Array;
const truth = (value, Type) => (isBig(Type) ? BigInt(value) : Number(value));

/** Storing the result in a typed array does the wrapping, clamping and rounding. */
const oracles = {
  sum: (a, b) => a + b,
  prod: (a, b, Type) => (isInt32(Type) ? Math.imul(a, b) : a * b),
  min: (a, b, Type) => (isBig(Type) ? (a < b ? a : b) : Math.min(a, b)),
  max: (a, b, Type) => (isBig(Type) ? (a > b ? a : b) : Math.max(a, b)),
  land: (a, b, Type) => truth(Boolean(a && b), Type),
  lor: (a, b, Type) => truth(Boolean(a || b), Type),
  lxor: (a, b, Type) => truth(!a !== !b, Type),
  band: (a, b) => a & b,
  bor: (a, b) => a | b,
  bxor: (a, b) => a ^ b,
};

function edgeValues(Type) {
  const integers = [0, 1, 4, 7, 8, 15, 16, 24, 31, 32, 53, 63]
    .map((exponent) => 1n << BigInt(exponent))
    .flatMap((power) => [power - 1n, power, power + 1n])
    .flatMap((value) => [value, -value]);
  const fractions = [0, 0.5, 1.5, 2 ** 32 - 0.5, 2 ** -149, Number.MIN_VALUE];
  const extremes = [2 ** 83 + 2 ** 31, 2 ** 127, Number.MAX_VALUE, Infinity, NaN];
  const floats = [...fractions, ...extremes].flatMap((value) => [value, -value]);
  return isBig(Type) ? integers : [...integers.map(Number), ...floats];
}

function anyValue(Type) {
  const edge = fc.constantFrom(...edgeValues(Type));
  if (isBig(Type)) return fc.oneof(edge, fc.bigInt(0n, 2n ** 64n - 1n));
  if (!isFloat(Type)) return fc.oneof(edge, fc.integer(), fc.nat(255));
  const nearInt32 = fc.maxSafeInteger().map((value) => value / 2 ** 18);
  return fc.oneof(edge, nearInt32, Type === Float32Array ? fc.float() : fc.double());
}

const cases = Object.keys(oracles).flatMap((name) =>
  ARRAY_CLASSES.map((Type, element) => ({ name, Type, element, type: Element[element] })),
);

describe.each(cases)("$name on $type", ({ name, Type, element }) => {
  const width = Type.BYTES_PER_ELEMENT;
  const reduce = (...ranges) => firmware.reduce(Operator[name], element, ...ranges);
  const arrayAt = (address, length) => new Type(memory.buffer, address, length);

  /** Writes the pairs at `left` and `right`, reduces them, and compares with the oracle. */
  function check(pairs, target, left, right, beforeReducing = () => {}) {
    const [result, a, b] = [target, left, right].map((address) => arrayAt(address, pairs.length));
    pairs.forEach((pair, i) => ([a[i], b[i]] = pair));
    const expected = new Type(pairs.map((_, i) => oracles[name](a[i], b[i], Type)));
    beforeReducing();
    reduce(target, left, right, pairs.length * width);
    // Object.is tells -0 from 0, and takes any NaN for any other.
    const i = expected.findIndex((value, i) => !Object.is(value, result[i]));
    if (i >= 0) assert.fail(`${name}(${pairs[i]}) at ${i} gave ${result[i]}, not ${expected[i]}`);
  }

  test("agrees with JavaScript on every pair of edge values", () => {
    const edges = [...Type.from(edgeValues(Type))];
    const pairs = edges.flatMap((a) => edges.map((b) => [a, b]));
    check(pairs, 0, 2 ** 20, 2 ** 21);
  });

  test(
    "writes the target and nothing else, at any length, alignment and aliasing",
    slowUnless(name === "sum" || Type === Float64Array),
    () => {
      const longest = Math.floor(MAX_BYTES / width);
      const pair = fc.tuple(anyValue(Type), anyValue(Type));
      const skew = fc.nat(16 / width - 1).map((elements) => 64 + elements * width);
      const property = fc.property(
        fc.array(pair, { minLength: longest, maxLength: longest }),
        fc.constantFrom(0, 2 * GiB - 128, 3 * GiB, 4 * GiB - 3 * SLOT_BYTES),
        fc.tuple(skew, skew, skew),
        fc.constantFrom([0, 1, 2], [0, 0, 1], [0, 1, 0], [0, 1, 1], [0, 0, 0]),
        (pairs, base, skews, slots) => {
          const [target, left, right] = slots.map((slot) => base + slot * SLOT_BYTES + skews[slot]);
          const region = Buffer.from(memory.buffer, base, 3 * SLOT_BYTES);
          for (let length = 0; length <= longest; length++) {
            const start = target - base;
            let untouched;
            region.fill(0xa5);
            check(pairs.slice(0, length), target, left, right, () => {
              untouched = Buffer.from(region);
            });
            region.copy(untouched, start, start, start + length * width);
            assert(region.equals(untouched), `wrote outside a target of ${length} elements`);
          }
        },
      );
      fc.assert(property, { seed: seed + Operator[name] * 16 + element, numRuns: 5 });
    },
  );

  test("reaches the last byte of a 4 GiB memory", () => {
    const pairs = edgeValues(Type).map((value, i, all) => [value, all.at(-1 - i)]);
    for (const length of [1, 16 / width, UNROLLED_BYTES / width]) {
      const last = 4 * GiB - length * width;
      check(pairs.slice(0, length), last, last, 0);
      check(pairs.slice(0, length), 0, 0, last);
    }
  });

  test("gives the same bits in the vector loops and the tail, NaN payloads included", () => {
    const length = Math.floor(MAX_BYTES / width) * width;
    const [whole, piecewise, left, right] = [0, 1, 2, 3].map((slot) => slot * SLOT_BYTES);
    // A float whose two top bytes are 0xff or 0x7f is a NaN.
    const byte = fc.oneof(fc.constantFrom(0xff, 0x7f), fc.constant(0xff), fc.nat(255));
    const operand = fc.array(byte, { minLength: length, maxLength: length });
    const property = fc.property(operand, operand, (a, b) => {
      bytesAt(left, length).set(a);
      bytesAt(right, length).set(b);
      reduce(whole, left, right, length);
      for (let at = 0; at < length; at += width) {
        reduce(piecewise + at, left + at, right + at, width);
      }
      expect(bytesAt(piecewise, length).join()).toBe(bytesAt(whole, length).join());
    });
    fc.assert(property, { seed, numRuns: 5 });
  });
});

test.each(["minloc", "maxloc", "user"])("%s has no kernel", (name) => {
  expect(() => firmware.reduce(Operator[name], Element.Float64, 0, 0, 0, 8)).toThrow(
    WebAssembly.RuntimeError,
  );
});

test("copy moves bytes as copyWithin does, overlapping or not, at any address", () => {
  const property = fc.property(
    fc.constantFrom(0, 2 * GiB - 256, 4 * GiB - 512),
    fc.uint8Array({ minLength: 512, maxLength: 512 }),
    fc.tuple(fc.nat(255), fc.nat(255), fc.nat(257)),
    (base, contents, [target, source, bytes]) => {
      const region = bytesAt(base, contents.length);
      region.set(contents);
      firmware.copy(base + target, base + source, bytes);
      expect(region.slice()).toEqual(contents.slice().copyWithin(target, source, source + bytes));
    },
  );
  fc.assert(property, { seed });
});

test("an access past the end of a memory throws", () => {
  const onePage = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
  const small = instantiateFirmware(compileFirmware(), onePage);
  expect(() => small.copy(65535, 0, 2)).toThrow(/out of bounds/);
  expect(() => small.reduce(Operator.sum, Element.Int8, 65535, 0, 0, 2)).toThrow(/out of bounds/);
});

test("the module is compiled once", () => {
  expect(compileFirmware()).toBe(compileFirmware());
});
