/** Reads Linux's files under /proc and /sys, which other systems lack and a sandbox may hide. */
import { readFileSync } from "node:fs";

/** Returns a file's trimmed text, or "" if the file cannot be read. */
export function readIfThere(path: string): string {
  try {
    return readFileSync(path, "utf8").trim();
  } catch {
    return "";
  }
}

/**
 * Returns the fields of a process's or a thread's `stat` file, or undefined if it cannot be read.
 * The list starts at the state, which is field 3 in proc(5).
 */
export function statFields(path: string): string[] | undefined {
  const stat = readIfThere(path);
  // The state follows the program's name, which is in parentheses and may hold any character.
  return stat === "" ? undefined : stat.slice(stat.lastIndexOf(")") + 2).split(" ");
}
