import fc from "fast-check";
import { expect, test } from "vitest";
import { copyPieces, Cursor, ListWriter } from "../../src/memory/lists.js";
import { wordsOfBuffer } from "../../src/memory/strided-copy.js";

const lengths = fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1, maxLength: 20 });
const endsOf = (list) => list.map((_, i) => list.slice(0, i + 1).reduce((a, b) => a + b));

test("two lists take a copy for each distinct end of a piece", () => {
  const cursorOf = (list) =>
    new Cursor(
      wordsOfBuffer(new ArrayBuffer(10_000)),
      list.flatMap((bytes, i) => [500 * i, bytes, 1, 0]),
    );
  const property = fc.property(lengths, lengths, (to, from) => {
    const total = Math.min(endsOf(to).at(-1), endsOf(from).at(-1));
    const ends = new Set([...endsOf(to), ...endsOf(from)].filter((end) => end <= total));
    expect(copyPieces(cursorOf(to), cursorOf(from), total)).toBe(ends.size);
  });
  fc.assert(property, { seed: 33 });
});

test("a list names the bytes that it was given, however it merges them", () => {
  const array = Uint8Array.from({ length: 40 }, (_, i) => i);
  const property = fc.property(fc.array(fc.tuple(fc.nat(8), fc.nat(2))), (blocks) => {
    const list = new ListWriter();
    for (const [offset, bytes] of blocks) list.add(offset, bytes);
    const pieces = list.of(array);
    const packed = new Uint8Array(pieces.bytes);
    pieces.gather(packed);
    expect([...packed]).toEqual(
      blocks.flatMap(([at, bytes]) => [...array.subarray(at, at + bytes)]),
    );
  });
  fc.assert(property, { seed: 33, numRuns: 1000 });
});

test("a copy between two strided lists puts each byte where a loop would", () => {
  const bytes = fc.oneof(fc.integer({ min: 1, max: 9 }), fc.constantFrom(4, 8, 300));
  const entry = fc.tuple(bytes, fc.integer({ min: 1, max: 5 }), fc.nat(8), fc.boolean());
  /** Each entry has 2,000 bytes of the buffer to itself, and may run backwards. */
  const list = fc.array(entry, { minLength: 1, maxLength: 4 }).map((entries) =>
    entries.map(([length, count, gap, isBackward], i) => {
      const stride = length + gap;
      return [
        2000 * i + (isBackward ? (count - 1) * stride : 0),
        length,
        count,
        isBackward ? -stride : stride,
      ];
    }),
  );
  const offsetsOf = (entries) =>
    entries.flatMap(([offset, length, count, stride]) =>
      Array.from(
        { length: count * length },
        (_, i) => offset + Math.floor(i / length) * stride + (i % length),
      ),
    );
  const source = Buffer.from(Uint8Array.from({ length: 8000 }, (_, i) => 1 + (i % 251)).buffer);
  const property = fc.property(list, list, fc.nat(), (to, from, choice) => {
    const [targets, sources] = [offsetsOf(to), offsetsOf(from)];
    const skipped = choice % targets.length;
    const total = Math.min(targets.length - skipped, sources.length);
    const [actual, expected] = [Buffer.alloc(8000), Buffer.alloc(8000)];
    for (let i = 0; i < total; i++) expected[targets[skipped + i]] = source[sources[i]];
    const cursor = new Cursor(wordsOfBuffer(actual.buffer), to.flat());
    if (skipped > 0) cursor.advance(skipped);
    copyPieces(cursor, new Cursor(wordsOfBuffer(source.buffer), from.flat()), total);
    expect(actual.equals(expected)).toBe(true);
  });
  fc.assert(property, { seed: 34, numRuns: 300 });
});
