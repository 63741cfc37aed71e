import fc from "fast-check";
import { expect, test } from "vitest";
import { indexedPieces, stridedPieces, subarrayPieces } from "../../src/api/view-arguments.js";
import { copyPieces, cursorAt, cursorOver } from "../../src/memory/lists.js";

const caller = { name: "view", worldRank: 0 };
const types = fc.constantFrom(Uint8Array, Int16Array, Float32Array, Float64Array, BigInt64Array);
const range = (length, at = (i) => i) => Array.from({ length }, (_, i) => at(i));
const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);

/** An array that begins some way into its buffer, and in which nearby elements differ. */
function patterned(Type, length, seed) {
  const array = new Type(length + 3).subarray(3);
  bytesOf(array).forEach((_, i, bytes) => (bytes[i] = (i + seed) % 101));
  return array;
}

/** Checks a gather, the list, and a scatter of a prefix against loops over `indices`. */
function check(pieces, indices, choice) {
  const { array } = pieces;
  const Type = array.constructor;
  const expected = bytesOf(Type.from(indices, (index) => array[index]));
  const packed = new Type(indices.length);
  pieces.gather(packed);
  expect(bytesOf(packed).equals(expected)).toBe(true);

  const memory = new ArrayBuffer(8 * array.length + 32 * indices.length + 64);
  new Uint8Array(memory).set(bytesOf(array), array.byteOffset);
  const list = pieces.writeListAt({ f64: new Float64Array(memory) }, 8 * array.length + 32);
  const listed = new Type(indices.length);
  copyPieces(cursorOver(listed), cursorAt(memory, { address: list, isList: true }), pieces.bytes);
  expect(bytesOf(listed).equals(expected)).toBe(true);

  const message = patterned(Type, choice % (indices.length + 1), 50);
  const filled = array.slice();
  message.forEach((element, i) => (filled[indices[i]] = element));
  pieces.scatter(message);
  expect(bytesOf(array).equals(bytesOf(filled))).toBe(true);
}

test("a strided view selects what a loop would", () => {
  const lengths = fc.constantFrom(0, 1, 2, 3, 70, 300);
  const steps = fc.integer({ min: -4, max: 4 });
  const property = fc.property(
    types,
    fc.nat(9),
    lengths,
    steps,
    fc.nat(),
    (Type, count, blockLength, step, choice) => {
      const stride = step * Math.ceil(blockLength / 2);
      const offset = 1 + Math.max(0, -stride * count);
      const array = patterned(Type, offset + Math.abs(stride) * count + blockLength, 0);
      const indices = range(count, (i) =>
        range(blockLength, (j) => offset + i * stride + j),
      ).flat();
      check(stridedPieces(caller, array, { offset, count, blockLength, stride }), indices, choice);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("a subarray selects what nested loops would", () => {
  const dimension = fc.tuple(fc.nat(1), fc.constantFrom(0, 1, 1, 2, 2, 3, 3), fc.nat(1));
  const dimensions = fc.array(dimension, { minLength: 1, maxLength: 5 });
  const property = fc.property(types, dimensions, fc.nat(), (Type, dims, choice) => {
    const shape = dims.map(([before, size, after]) => before + size + after);
    const [start, size] = [0, 1].map((field) => dims.map((dim) => dim[field]));
    const indices = shape.reduce(
      (outer, extent, d) =>
        outer.flatMap((at) => range(size[d], (i) => at * extent + start[d] + i)),
      [0],
    );
    const array = patterned(
      Type,
      shape.reduce((a, b) => a * b),
      0,
    );
    check(subarrayPieces(caller, array, { shape, start, size }), indices, choice);
  });
  fc.assert(property, { seed: 2, numRuns: 400 });
});

test("an indexed view selects what a loop would, whatever becomes of its indices", () => {
  const blocks = fc.array(fc.tuple(fc.nat(20), fc.nat(3)));
  const uniform = fc.constantFrom(undefined, 0, 1, 1, 3);
  const property = fc.property(types, blocks, uniform, fc.nat(), (Type, list, length, choice) => {
    const [starts, lengths] = [0, 1].map((field) => Int32Array.from(list, (block) => block[field]));
    const indices = list.flatMap(([start, own]) => range(length ?? own, (i) => start + i));
    const pieces = indexedPieces(caller, patterned(Type, 23, 0), starts, length ?? lengths);
    starts.fill(0);
    lengths.fill(0);
    check(pieces, indices, choice);
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});

test("a face of any size is one entry of a list, if its pieces are evenly spaced", () => {
  const shape = [30, 20, 10];
  const array = new Float64Array(6000);
  for (const dim of [0, 1, 2]) {
    const face = { shape, start: [0, 0, 0], size: shape.with(dim, 1) };
    expect(subarrayPieces(caller, array, face).entries).toHaveLength(4);
  }
});

test("a view follows an array whose buffer is resized", () => {
  const buffer = new ArrayBuffer(8, { maxByteLength: 16 });
  const array = new Uint8Array(buffer);
  const packed = new Uint8Array(2);
  const short = stridedPieces(caller, array, { count: 2, stride: 3 });
  short.gather(packed);
  buffer.resize(16);
  array.set(range(16));
  stridedPieces(caller, array, { count: 2, stride: 15 }).gather(packed);
  expect([...packed]).toEqual([0, 15]);
  buffer.resize(4);
  short.gather(packed);
  expect([...packed]).toEqual([0, 3]);
  buffer.resize(3);
  expect(() => short.gather(packed)).toThrow(/detached or shrunk/);
});
