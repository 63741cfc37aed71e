// Counts the words of a text file, and lists the ten commonest. Each rank reads only its own part.
//
//   npx nicmpi -n 4 examples/word-count.ts book.txt [encoding]
//
// The encoding is UTF-8, unless the file's byte-order mark or the second argument names another.

import { stripVTControlCharacters } from "node:util";
import { mpi, type SharedFile } from "nicmpi";

type Counts = Map<string, number>;

/** Letters and digits of any script, with any apostrophes between them. */
const WORD = /[\p{L}\p{M}\p{N}]+(?:'[\p{L}\p{M}\p{N}]+)*/gu;
/** A rank decodes about this much at a time, so the file may be larger than memory. */
const BLOCK_BYTES = 2 ** 22;

function read(file: SharedFile, from: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  return bytes.subarray(0, file.readAt(bytes, from));
}

function encodingOf(file: SharedFile, named = "utf-8"): string {
  const mark = read(file, 0, 3).toString("hex");
  if (mark.startsWith("fffe")) return "utf-16le";
  if (mark.startsWith("feff")) return "utf-16be";
  return mark === "efbbbf" ? "utf-8" : new TextDecoder(named).encoding;
}

/**
 * The first space, tab or line end from `offset` on. A cut there splits no word and no character,
 * and the ranks on either side of it find the same one without a message.
 */
function cutFrom(file: SharedFile, encoding: string, offset: number): number {
  if (offset === 0) return 0;
  const unit = encoding.startsWith("utf-16") ? 2 : 1;
  for (let from = offset + (offset % unit); ; from += 4096) {
    const bytes = read(file, from, 4096);
    for (let i = 0; i + unit <= bytes.length; i += unit) {
      const code = encoding === "utf-16be" ? bytes.readUInt16BE(i) : bytes.readUIntLE(i, unit);
      if (code === 32 || (code >= 9 && code <= 13)) return from + i;
    }
    if (bytes.length < 4096) return file.size();
  }
}

function decode(bytes: Buffer, encoding: string): string | undefined {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    // Unless it streams, Node 20 decodes windows-1252 as Latin-1.
    const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
    // Text has no NULs, but UTF-16 without its mark has, and so have most binary files.
    return text.includes("\0") ? undefined : text;
  } catch {
    return undefined;
  }
}

/** The words of this rank's part, or `undefined` if that is not text in this encoding. */
function countMyPart(file: SharedFile, encoding: string): Counts | undefined {
  const startOf = (rank: number): number =>
    cutFrom(file, encoding, Math.floor((file.size() * rank) / mpi.size));
  const counts: Counts = new Map();
  for (let from = startOf(mpi.rank), end = startOf(mpi.rank + 1); from < end;) {
    const to = Math.min(end, cutFrom(file, encoding, from + BLOCK_BYTES));
    const text = decode(read(file, from, to - from), encoding);
    if (text === undefined) return undefined;
    // A saved log has colour codes, whose letters and digits would join the next word.
    const plain = stripVTControlCharacters(text);
    for (const [word] of plain.toLowerCase().normalize().replaceAll("’", "'").matchAll(WORD)) {
      counts.set(word, (counts.get(word) ?? 0) + 1);
    }
    from = to;
  }
  return counts;
}

function merge(left: Counts, right: Counts): Counts {
  const sum = new Map(left);
  for (const [word, count] of right) sum.set(word, (sum.get(word) ?? 0) + count);
  return sum;
}

function report(counts: Counts): void {
  const ranked = [...counts].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1));
  const total = ranked.reduce((sum, [, count]) => sum + count, 0);
  console.log(`${total} words, ${counts.size} different`);
  for (const [word, count] of ranked.slice(0, 10)) console.log(`${count}\t${word}`);
}

/** For a mistake that every rank knows of, and that one is enough to report. */
function refuse(message: string, status = 1): never {
  if (mpi.rank === 0) console.error(message);
  mpi.barrier();
  process.exit(status);
}

function open(path: string, namedEncoding?: string): { file: SharedFile; encoding: string } {
  try {
    const file = mpi.openFile(path, "r");
    // A device or a file in /proc opens, but has no size to divide among the ranks.
    file.size();
    return { file, encoding: encodingOf(file, namedEncoding) };
  } catch (error) {
    return refuse((error as Error).message);
  }
}

const args = process.argv.slice(2);
if (args.length < 1 || args.length > 2) refuse("Usage: word-count.ts FILE [ENCODING]", 2);

const { file, encoding } = open(args[0], args.at(1));
const mine = countMyPart(file, encoding);
file.close();

if (mpi.allreduce(mine === undefined, "lor") || mine === undefined) {
  const problem = `${args[0]} has NUL bytes, or is not ${encoding} text`;
  refuse(`${problem}. Name its encoding after it, such as windows-1252.`);
}
const counts = mpi.reduce(mine, merge);
if (counts !== undefined) report(counts);
