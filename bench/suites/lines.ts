/** Compares `file.lines()` with node:readline, and its memory on a small file and a large one. */
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Command, commandSide, nicmpiCommand } from "../command.js";
import { programFile, scratchFolder } from "../files.js";
import { figureText, ratioText, timingText } from "../markdown.js";
import { ratioOf, type Side } from "../measure.js";
import type { Case, Section } from "../suite.js";
import { MINIMAL_EFFORT } from "../warm-up.js";

const RANKS = 2;
const MEGABYTE = 1e6;
/** The ratio of the large file's size to the small one's. */
const FACTOR = 10;
const WORDS = { ASCII: "field,", accented: "café," };

interface Sample {
  path: string;
  /** How the programs' output must begin: with the counts of lines and of characters. */
  counts: string;
}

/** Writes lines of 10 to 120 bytes. The cases run one at a time, so they can share a `name`. */
function writeSample(name: string, word: string, megabytes: number): Sample {
  const lines: string[] = [];
  for (let bytes = 0; bytes < MEGABYTE;) {
    const line = `${word.repeat(1 + ((7 * lines.length) % 19))}${lines.length}`;
    lines.push(line);
    bytes += Buffer.byteLength(line) + 1;
  }
  const path = join(scratchFolder(), name);
  const part = Buffer.from(`${lines.join("\n")}\n`);
  writeFileSync(path, "");
  for (let i = 0; i < megabytes; i++) appendFileSync(path, part);
  return { path, counts: `${megabytes * lines.length} ${megabytes * lines.join("").length} ` };
}

function linesCase(text: keyof typeof WORDS, megabytes: number): Case {
  /** The most memory that each side's process has had, in MiB. */
  const peaks = { small: 0, large: 0, readline: 0 };
  const sideOf = (side: keyof typeof peaks, program: Command, { path, counts }: Sample): Side =>
    commandSide([...program, path], (output, seconds) => {
      if (!output.startsWith(counts)) return NaN;
      peaks[side] = Math.max(peaks[side], Number(output.slice(counts.length)) / 1024);
      return seconds;
    });
  const title = `Lines of ${megabytes} MB of ${text} text`;
  return {
    name: `lines ${text.toLowerCase()} ${RANKS}-ranks`,
    effort: { ...MINIMAL_EFFORT, samples: 5 },
    sides() {
      const small = writeSample("small.txt", WORDS[text], megabytes / FACTOR);
      const large = writeSample("large.txt", WORDS[text], megabytes);
      const ours = nicmpiCommand(RANKS, programFile("lines.ts"));
      return {
        small: sideOf("small", ours, small),
        large: sideOf("large", ours, large),
        readline: sideOf("readline", [process.execPath, programFile("readline.js")], large),
      };
    },
    row: ({ large, readline }) => [
      text,
      ...[large, readline].map((timing) => timingText(timing, (us) => us / 1e3)),
      ratioText(ratioOf(readline, large)),
      ...[peaks.small, peaks.large].map(figureText),
    ],
    targets: ({ large, readline }) => [
      {
        name: `${title}: times faster than readline`,
        figure: ratioOf(readline, large),
        atLeast: 1.5,
      },
      {
        name: `${title}: peak memory over that for a tenth of it`,
        figure: peaks.large / peaks.small,
        atMost: 1.1,
      },
    ],
  };
}

export function linesSection(megabytes: number): Section {
  const peaks = [megabytes / FACTOR, megabytes].map((size) => `Peak for ${size} MB, MiB`);
  return {
    title: `Lines of a ${megabytes} MB file: ${RANKS} ranks`,
    note:
      "A time is that of the whole command, with the file in the system's cache. " +
      "readline runs on one thread. A peak is the resident memory of nicmpi's whole process.",
    columns: ["Text", "`lines()`, ms", "readline, ms", "Times faster", ...peaks],
    cases: [linesCase("ASCII", megabytes), linesCase("accented", megabytes)],
  };
}
