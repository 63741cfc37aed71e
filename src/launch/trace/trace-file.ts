/**
 * Checks the `trace` option, and writes a job's trace in the format that the file's name selects.
 */
import { accessSync, closeSync, constants, openSync, rmSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname, extname, join, resolve } from "node:path";
import { loadCrypto } from "../../crypto.js";
import { MpiError } from "../../errors.js";
import { chromeTrace } from "../../observe/trace/chrome.js";
import { htmlTrace } from "../../observe/trace/html.js";
import type { Trace } from "../../observe/trace/model.js";
import { badOption } from "../job/options.js";

type Format = (trace: Trace) => Iterable<string>;

const FORMATS: Partial<Record<string, Format>> = { ".json": chromeTrace, ".html": htmlTrace };
/** A format's pieces are joined until there are this many characters to write at once. */
const WRITE_LENGTH = 1 << 18;

export interface TraceFile {
  path: string;
  format: Format;
}

/** Checks the `trace` option beforehand, so that a long job does not end with a bad path. */
export function traceFileOf(option: unknown): TraceFile | undefined {
  if (option === undefined) return undefined;
  const format = typeof option === "string" ? FORMATS[extname(option).toLowerCase()] : undefined;
  if (typeof option !== "string" || format === undefined || /[/\\]$/.test(option))
    throw badOption("trace", option, "the name of a file that ends in .html or .json");
  const path = resolve(option);
  checkWritable("trace", path);
  return { path, format };
}

/** `what` is the word for the file in the error. */
export function checkWritable(what: string, path: string): void {
  try {
    tryWriting(path);
  } catch (cause) {
    throw new MpiError("ERR_MPI_ARGUMENT", cannotWrite(path, cause, what), { cause });
  }
}

/**
 * Throws if the file cannot be written, and changes nothing. Permissions alone do not show whether a
 * missing file can be made, so one is made beside it. The processes of a cluster may all be checking
 * the same path, so that file has a name of its own.
 */
function tryWriting(path: string): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing === undefined) {
    const probe = join(dirname(path), `.${loadCrypto().randomUUID()}.tmp`);
    closeSync(openSync(probe, "wx"));
    rmSync(probe);
  } else if (existing.isFile()) accessSync(path, constants.W_OK);
  else throw new Error(existing.isDirectory() ? "it is a folder" : "it is not an ordinary file");
}

export function cannotWrite(path: string, cause: unknown, what = "trace"): string {
  const { code, message } = cause as NodeJS.ErrnoException;
  const why =
    code === "ENOENT" ? `no file can be made in ${dirname(path)}. Does it exist?` : message;
  return `the ${what} cannot be written to ${path}: ${why}`;
}

export function writeTrace({ path, format }: TraceFile, trace: Trace): Promise<void> {
  return writeFile(path, joined(format(trace)));
}

function* joined(pieces: Iterable<string>): Generator<string> {
  let text = "";
  for (const piece of pieces) {
    text += piece;
    if (text.length < WRITE_LENGTH) continue;
    yield text;
    text = "";
  }
  yield text;
}
