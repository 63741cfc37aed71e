/** Parses the values of numeric flags. */
import { InvalidArgumentError } from "commander";

export function parseNumber(text: string): number {
  if (/^-?\d*\.?\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a number.");
}
