/**
 * Patches `node:fs` in a rank's thread, so that reads of descriptor 0 or /dev/stdin get the rank's
 * own standard input. Otherwise every rank would compete for the process's descriptor.
 */
import fs from "node:fs";
import { devNull } from "node:os";
import type { InputSource } from "../stdio/input-source.js";
import { InputStream } from "../stdio/input-stream.js";
import { descriptorNamedBy } from "../stdio/standard-paths.js";
import { divert, type Replacement } from "./divert.js";

type Options = BufferEncoding | { encoding?: BufferEncoding | null; fd?: unknown } | null;
type Callback = (error: unknown, ...results: unknown[]) => void;

/** What `fs.read` allocates when it is given no buffer. */
const DEFAULT_READ_BYTES = 16384;

/** Makes this thread's `node:fs` read standard input from `source`, not from the descriptor. */
export function redirectFileReads(source: InputSource): void {
  function readFileSync(_file: unknown, options?: Options): Buffer | string {
    const chunks: Buffer[] = [];
    for (let chunk = source.read(); chunk; chunk = source.read()) chunks.push(chunk);
    return decode(chunks, options);
  }

  async function readFilePromise(_file: unknown, options?: Options): Promise<Buffer | string> {
    return decode((await new InputStream(source).toArray()) as Buffer[], options);
  }

  function readFile(file: unknown, ...rest: [Callback] | [Options, Callback]): void {
    const [options, callback] = rest.length === 1 ? [null, ...rest] : rest;
    readFilePromise(file, options).then(
      (contents) => process.nextTick(callback, null, contents),
      (error: unknown) => process.nextTick(callback, error),
    );
  }

  function readSync(_fd: unknown, buffer: ArrayBufferView, ...range: unknown[]): number {
    const target = targetOf(buffer, range);
    return target.length === 0 ? 0 : (source.read(target.length)?.copy(target) ?? 0);
  }

  function read(fd: unknown, ...rest: unknown[]): void {
    const callback = rest.pop() as Callback;
    const [buffer, ...range] = withBufferFirst(rest);
    const consume = (): void => {
      source.consumers.delete(consumer);
      source.scheduleUpdate();
      try {
        process.nextTick(callback, null, readSync(fd, buffer, ...range), buffer);
      } catch (error) {
        process.nextTick(callback, error);
      }
    };
    const consumer = { wantsInput: true, isAwaited: true, consume };
    source.consumers.add(consumer);
    source.scheduleUpdate();
  }

  function createReadStream(_file: unknown, options?: Options): InputStream {
    return new InputStream(source, { encoding: encodingOf(options) });
  }

  divert(fs, "readFileSync", readFileSync, fromStdin);
  divert(fs, "readFile", readFile, fromStdin);
  divert(fs.promises, "readFile", readFilePromise, fromStdin);
  divert(fs, "readSync", readSync, fromStdin);
  divert(fs, "read", read, fromStdin);
  divert(fs, "createReadStream", createReadStream, ([file, options]) => {
    return fromStdin([(options as { fd?: unknown } | null | undefined)?.fd ?? file]);
  });
  if (!source.hasInput) {
    openAsEmpty(fs, "open");
    openAsEmpty(fs, "openSync");
    openAsEmpty(fs.promises, "open");
  }
}

/**
 * Makes opening standard input by its path open the null device, on a rank that has no input. The
 * resulting descriptor could be read in too many ways to divert them all.
 */
function openAsEmpty<Name extends string>(owner: Record<Name, Replacement>, name: Name): void {
  const open = owner[name];
  const openEmpty = (_path: unknown, ...rest: unknown[]): unknown =>
    Reflect.apply(open, owner, [devNull, ...rest]);
  // Only paths are diverted. A number goes to Node, which rejects it with its own error.
  divert(owner, name, openEmpty, ([path]) => descriptorNamedBy(path) === 0);
}

function fromStdin([file]: unknown[]): boolean {
  return file === 0 || descriptorNamedBy(file) === 0;
}

function encodingOf(options?: Options): BufferEncoding | undefined {
  return typeof options === "string" ? options : (options?.encoding ?? undefined);
}

function decode(chunks: Buffer[], options?: Options): Buffer | string {
  const encoding = encodingOf(options);
  const bytes = Buffer.concat(chunks);
  return encoding ? bytes.toString(encoding) : bytes;
}

/** `fs.read` takes its buffer as an argument, as an option, or not at all. */
function withBufferFirst(args: unknown[]): [ArrayBufferView, ...unknown[]] {
  if (ArrayBuffer.isView(args[0])) return [args[0], ...args.slice(1)];
  const options = args[0] as { buffer?: ArrayBufferView } | null | undefined;
  return [options?.buffer ?? Buffer.alloc(DEFAULT_READ_BYTES), options];
}

/** The bytes that a read may fill, given `offset, length` or `{ offset, length }`. */
function targetOf(view: ArrayBufferView, [first, second]: unknown[]): Uint8Array {
  const given = typeof first === "object" && first ? first : { offset: first, length: second };
  const range = given as { offset?: number | null; length?: number | null };
  const offset = range.offset ?? 0;
  const length = range.length ?? view.byteLength - offset;
  if (offset < 0 || length < 0 || offset + length > view.byteLength) {
    const message = `Cannot read ${length} bytes at offset ${offset} of ${view.byteLength} bytes.`;
    throw Object.assign(new RangeError(message), { code: "ERR_OUT_OF_RANGE" });
  }
  return new Uint8Array(view.buffer, view.byteOffset + offset, length);
}
