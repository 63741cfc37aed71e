/** Rewrites those words of the command line that commander would take for something else. */
import type { Command } from "commander";
import { findProgram } from "../launch/program/compile.js";
import { DEFAULT_PORT } from "./tools.js";

/**
 * mpirun's -np is not a flag that commander can parse. An inspector's address must follow "=", as
 * in Node, and commander would take the program's name for it.
 */
const SPELLINGS = new Map([
  ["-np", "--ranks"],
  ["--inspect", `--inspect=${DEFAULT_PORT}`],
  ["--inspect-brk", `--inspect-brk=${DEFAULT_PORT}`],
]);

/** The scan stops at the program's name, because the words after it are the program's own. */
export function spellOut(words: string[], command: Command): string[] {
  const spelt = [...words];
  let i = 0;
  for (; spelt[i]?.startsWith("-") && spelt[i] !== "--"; i++) {
    spelt[i] = SPELLINGS.get(spelt[i]) ?? spelt[i];
    if (command.options.some((o) => o.required && (o.short === spelt[i] || o.long === spelt[i])))
      i++;
  }
  if (spelt[i] === "--") i++;
  if (isProgramAndSubcommand(spelt[i], command)) spelt[i] = `./${spelt[i]}`;
  return spelt;
}

/**
 * Whether a word names both a subcommand and a program, as a symbolic link called "build" may. The
 * program wins, because a release without that subcommand ran it. Every release has `algorithms`.
 */
function isProgramAndSubcommand(word: string, { commands }: Command): boolean {
  if (word === "algorithms" || !commands.some((each) => each.name() === word)) return false;
  try {
    findProgram(word);
    return true;
  } catch {
    return false;
  }
}
