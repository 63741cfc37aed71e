/** Reads a user's JSON file. An error's message goes after the file's name and a colon. */
import { statSync } from "node:fs";
import { readSourceText } from "../program/source-text.js";

const MAX_FILE_BYTES = 1 << 20;

export type Fields = Record<string, unknown>;

export function readJson(path: string): unknown {
  const file = statSync(path);
  if (file.isDirectory()) throw new Error("it is a folder");
  if (file.size > MAX_FILE_BYTES) throw new Error("it is far too long");
  const text = readSourceText(path);
  if (text.trim() === "") throw new Error("it is empty");
  try {
    return JSON.parse(text);
  } catch (cause) {
    // V8 either quotes the text round the fault, line breaks and all, or gives its offset.
    const message = (cause as Error).message.replace(/\s+/g, " ");
    const problem = message.replace(
      / in JSON at position (\d+).*/,
      (_, offset) => ` on line ${text.slice(0, Number(offset)).split("\n").length}`,
    );
    throw new Error(`it is not JSON: ${problem}`, { cause });
  }
}

/** Returns `value` if it is an object that has none but these keys. */
export function fieldsOf(subject: string, value: unknown, keys: readonly string[]): Fields {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw mustBe(subject, "an object", value);
  const unknown = Object.keys(value).find((key) => !keys.includes(key));
  if (unknown === undefined) return value as Fields;
  throw new Error(`${subject} has the unknown key "${unknown}". The keys are ${keys.join(", ")}`);
}

export function mustBe(subject: string, wanted: string, value: unknown): Error {
  if (value === undefined) return new Error(`${subject} is missing, but must be ${wanted}`);
  const found = typeof value === "number" ? String(value) : JSON.stringify(value);
  return new Error(`${subject} must be ${wanted}, not ${Array.isArray(value) ? "a list" : found}`);
}
