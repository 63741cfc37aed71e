// Counts the words of a text file, and lists the ten commonest. Each rank reads only its own lines.
//
//   npx nicmpi -n 4 examples/word-count.ts book.txt [encoding]
//
// The encoding is UTF-8, unless the file's byte-order mark or the second argument names another.

import { stripVTControlCharacters } from "node:util";
import { mpi, type SharedFile } from "nicmpi";

type Counts = Map<string, number>;

/** Letters and digits of any script, with any apostrophes between them. */
const WORD = /[\p{L}\p{M}\p{N}]+(?:'[\p{L}\p{M}\p{N}]+)*/gu;

function countMyLines(file: SharedFile, encoding?: string): Counts {
  const counts: Counts = new Map();
  for (const line of file.lines({ encoding })) {
    if (line.includes("\0")) throw new Error("The file has NUL bytes, so it is not text.");
    // A saved log has colour codes, whose letters and digits would join the next word.
    const plain = stripVTControlCharacters(line).toLowerCase().normalize().replaceAll("’", "'");
    for (const word of plain.match(WORD) ?? []) counts.set(word, (counts.get(word) ?? 0) + 1);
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

/** Runs `action` on every rank. If it throws on any, the first of their errors is reported. */
function orRefuse<T>(action: () => T): T {
  let result: T | undefined;
  let problem = "";
  try {
    result = action();
  } catch (error) {
    problem = (error as Error).message;
  }
  const first = mpi.allgather(problem).find((message) => message !== "");
  return first === undefined ? (result as T) : refuse(first);
}

const args = process.argv.slice(2);
if (args.length < 1 || args.length > 2) refuse("Usage: word-count.ts FILE [ENCODING]", 2);

const file = orRefuse(() => mpi.openFile(args[0]));
const mine = orRefuse(() => countMyLines(file, args.at(1)));
file.close();

const counts = mpi.reduce(mine, merge);
if (counts !== undefined) report(counts);
