/** Formats esbuild's errors for the user, each with its source line and a caret. */
import { resolve } from "node:path";
import type { Message } from "esbuild";
import { MpiError } from "../../errors.js";
import { explainMissingExport } from "./package-module.js";
import { characterColumn } from "./source-text.js";

const MAX_MESSAGES = 5;
/** How many characters are shown on each side of the caret. A generated file may be one line. */
const CONTEXT = 100;

/** Turns esbuild's messages, whose paths are relative to `folder`, into one error. */
export function compileError(messages: Message[], folder: string): MpiError {
  const parts = messages.slice(0, MAX_MESSAGES).map((message) => describe(message, folder));
  if (messages.length > MAX_MESSAGES) parts.push(`and ${messages.length - MAX_MESSAGES} more`);
  return new MpiError("ERR_MPI_ARGUMENT", parts.join("\n"));
}

function describe({ text, location }: Message, folder: string): string {
  if (location === null) return text;
  const { file, line, lineText } = location;
  const column = characterColumn(lineText, location.column);
  const before = lineText.slice(Math.max(0, column - CONTEXT), column);
  return [
    `${resolve(folder, file)}:${line}:${column + 1}: ${explainMissingExport(text)}`,
    `  ${before}${lineText.slice(column, column + CONTEXT)}`,
    `  ${before.replace(/[^\t]/gu, " ")}^`,
  ].join("\n");
}
