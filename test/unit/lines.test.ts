// How `file.lines()` divides and reads a file, on a storage that counts its reads.
import { constants } from "node:buffer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { LineIterator } from "../../src/io/text/line-iterator.js";
import { LineShare } from "../../src/io/text/line-share.js";
import { BLOCK_BYTES, BUFFER_BYTES, TextFile } from "../../src/io/text/text-file.js";
import { SLOW } from "../support/tiers.js";

/** A file of `size` bytes, which repeats `bytes` if it is longer than they are. */
function storageOf(bytes, size = bytes.length) {
  const counts = { bytes: 0, buffers: new Set() };
  function read({ offsets: [offset = 0], lengths: [length = 0] }, into) {
    counts.bytes += length;
    counts.buffers.add(into.buffer);
    for (let at = 0; at < length;)
      at += bytes.copy(into.subarray(0, length), at, (offset + at) % bytes.length);
    return length;
  }
  return { counts, read, size: () => size };
}

function linesAt(storage, rank, size, { skip = 0, encoding, dividedBytes } = {}) {
  const share = new LineShare(new TextFile(storage, encoding), { rank, size }, skip, dividedBytes);
  return new LineIterator(() => share.nextBlock());
}

const sharesOf = (bytes, size, options) =>
  Array.from({ length: size }, (_, rank) => [...linesAt(storageOf(bytes), rank, size, options)]);

function split(text) {
  const hasCrEnds = /^[^\n]*$/.test(text) && text.split("\r").length > 2;
  const lines = text.split(hasCrEnds ? "\r" : /\r?\n/);
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

const ENCODERS = {
  "utf-8": (text) => Buffer.from(text),
  "utf-16le": (text) => Buffer.from(text, "utf16le"),
  "utf-16be": (text) => Buffer.from(text, "utf16le").swap16(),
};

/** In UTF-16, U+0A01 and U+0100 side by side hold the bytes of a line feed. */
const short = fc.constantFrom(..."\n\n\ra€é😀\ufeff\u0a01\u0100", "\r\n");

function expectEveryLineOnce(part, numRuns) {
  const cases = fc.record({
    text: fc.array(part, { maxLength: 30 }).map((parts) => parts.join("")),
    encoding: fc.constantFrom(...Object.keys(ENCODERS)),
    hasMark: fc.boolean(),
    ranks: fc.integer({ min: 1, max: 12 }),
    skip: fc.nat(3),
    dividedBytes: fc.option(fc.nat(60), { nil: undefined }),
  });
  const property = fc.property(cases, ({ text, encoding, hasMark, ranks, ...options }) => {
    const isMarked = hasMark || text.startsWith("\ufeff");
    const bytes = ENCODERS[encoding](isMarked ? `\ufeff${text}` : text);
    const shares = sharesOf(bytes, ranks, {
      ...options,
      encoding: isMarked ? undefined : encoding,
    });
    expect(shares.flat()).toEqual(split(text).slice(options.skip));
  });
  fc.assert(property, { seed: 1, numRuns });
}

test("every line goes to one rank, wherever the ranges end", () => expectEveryLineOnce(short, 300));

test("every line goes to one rank, wherever the blocks and reads end", SLOW, () => {
  const lengths = [BLOCK_BYTES / 2, BLOCK_BYTES, BUFFER_BYTES / 2].flatMap((n) => [
    n - 3,
    n - 2,
    n - 1,
    n,
  ]);
  const long = fc.tuple(fc.constantFrom("x", "€", "\u0a01\u0100"), fc.constantFrom(...lengths));
  const part = fc.oneof(
    // Whether CR alone ends a line is decided from the two ends of a file, and not from all of it.
    { weight: 6, arbitrary: short.filter((text) => text !== "\r") },
    { weight: 1, arbitrary: long.map(([text, count]) => text.repeat(count)) },
  );
  expectEveryLineOnce(part, 200);
});

test("CR ends lines only in a file that has no LF near either end", () => {
  const line = "x".repeat(999);
  const text = `${line}\r`.repeat(200);
  expect(sharesOf(Buffer.from(text), 3, { skip: 1 }).flat()).toEqual(Array(199).fill(line));
  expect(sharesOf(Buffer.from(`${text}a\nb`), 3).flat()).toEqual([`${text}a`, "b"]);
});

test("the ranks share what follows the skipped lines equally", () => {
  const bytes = Buffer.from(`${"header".repeat(100)}\n${"line\n".repeat(12)}`);
  expect(sharesOf(bytes, 4, { skip: 1 }).map((lines) => lines.length)).toEqual([3, 3, 3, 3]);
});

test("a rank reads a file of any size through one buffer, and at most that far ahead", () => {
  const line = `${"x".repeat(999)}\n`;
  const storage = storageOf(Buffer.from(line.repeat(100)), 1e12);
  const { counts } = storage;
  const lines = linesAt(storage, 1, 3);
  // Finding the encoding and the two ends of the share takes a read each.
  expect(counts.bytes).toBe(3 * BUFFER_BYTES);
  counts.bytes = 0;
  let taken = 0;
  let ahead = 0;
  for (const { length } of lines) {
    if ((taken += length + 1) > 2e7) break;
    // Each read repeats less than a block of the one before.
    ahead = Math.max(ahead, counts.bytes * (1 - BLOCK_BYTES / BUFFER_BYTES) - taken);
  }
  expect(taken).toBeGreaterThan(2e7);
  expect(ahead).toBeLessThanOrEqual(BUFFER_BYTES);
  expect([...counts.buffers].map((buffer) => buffer.byteLength)).toEqual([BUFFER_BYTES]);
});

test("a rank within another's long line reads only its own range", () => {
  const storage = storageOf(Buffer.alloc(BUFFER_BYTES, "x"), 100 * BUFFER_BYTES);
  expect([...linesAt(storage, 5, 100)]).toEqual([]);
  expect(storage.counts.bytes).toBeLessThanOrEqual(3 * BUFFER_BYTES);
});

test("a line that no string can hold is refused before it is loaded", SLOW, () => {
  const storage = storageOf(Buffer.alloc(BLOCK_BYTES, "x"), constants.MAX_STRING_LENGTH + 1);
  expect(() => [...linesAt(storage, 0, 1)]).toThrow(/the line at byte 0 is longer than \d+ bytes/);
  expect(storage.counts.buffers.size).toBe(1);
});
