/**
 * Writes to descriptors 1 and 2 through `node:fs`. All ranks share those descriptors, and the
 * launcher has made a pipe non-blocking, where a program of its own would find a blocking one.
 */
import fs from "node:fs";
import { divert } from "./divert.js";
import { isFull, persist, writeFully } from "./outlet.js";
import { STDERR, STDOUT, type Stream } from "./output-memory.js";

type Callback = (error: unknown, ...results: unknown[]) => void;
type Chunk = string | NodeJS.ArrayBufferView;

/** Runs `write`, which returns the bytes that it wrote, while no other rank writes to the stream. */
export type WriteAlone = (stream: Stream, write: () => Uint8Array) => number;

const DESCRIPTORS_BY_PATH = new Map<unknown, number>([
  ["/dev/stdout", 1],
  ["/dev/fd/1", 1],
  ["/proc/self/fd/1", 1],
  ["/dev/stderr", 2],
  ["/dev/fd/2", 2],
  ["/proc/self/fd/2", 2],
]);

const toDescriptor = ([file]: unknown[]): boolean => file === 1 || file === 2;
const toPath = ([file]: unknown[]): boolean => DESCRIPTORS_BY_PATH.has(file);
const toEither = (args: unknown[]): boolean => toDescriptor(args) || toPath(args);
const hasCallback = (args: unknown[]): boolean => typeof args.at(-1) === "function";

/** Node's other ways to write, such as `appendFile` and `createWriteStream`, call the ones here. */
export function redirectFileWrites(writeAlone: WriteAlone): void {
  const original = { writeSync: fs.writeSync, writeFileSync: fs.writeFileSync };

  function attempt(args: unknown[]): number | undefined {
    try {
      return Reflect.apply(original.writeSync, fs, args) as number;
    } catch (error) {
      if (isFull(error)) return undefined;
      throw error;
    }
  }

  function writeSync(fd: number, chunk: Chunk, ...rest: unknown[]): number {
    return writeAlone(fd === 1 ? STDOUT : STDERR, () => {
      // The first call has the program's own arguments, so that Node checks them.
      let count: number | undefined;
      persist(() => (count = attempt([fd, chunk, ...rest])) !== undefined);
      const { bytes, position } = requestOf(chunk, rest);
      if (typeof position === "number" && position >= 0) return bytes.subarray(0, count);
      writeFully(bytes.subarray(count), (left) => attempt([fd, left]) ?? 0);
      return bytes;
    });
  }

  function writevSync(fd: number, views: NodeJS.ArrayBufferView[], position?: unknown): number {
    return writeSync(fd, Buffer.concat(views.map(bytesOf)), 0, undefined, position);
  }

  function writeFileSync(file: unknown, chunk: Chunk, options?: fs.WriteFileOptions): void {
    const encoding = typeof options === "string" ? options : options?.encoding;
    // Node writes a string in native code, but a Buffer by way of `fs.writeSync`.
    const bytes = typeof chunk === "string" ? Buffer.from(chunk, encoding ?? "utf8") : chunk;
    original.writeFileSync(DESCRIPTORS_BY_PATH.get(file) ?? (file as number), bytes, options);
  }

  function writeFile(file: unknown, chunk: Chunk, ...rest: unknown[]): void {
    const callback = rest.pop() as Callback;
    withCallback(writeFileSync)(file, chunk, ...rest, (error: unknown) => callback(error));
  }

  async function writeFilePromise(
    path: string,
    data: Chunk | Iterable<Chunk> | AsyncIterable<Chunk>,
    options?: fs.WriteFileOptions,
  ): Promise<void> {
    const chunks = typeof data === "string" || ArrayBuffer.isView(data) ? [data] : data;
    for await (const chunk of chunks) writeFileSync(path, chunk, options);
  }

  divert(fs, "writeSync", writeSync, toDescriptor);
  divert(fs, "writevSync", writevSync, toDescriptor);
  divert(fs, "write", withCallback(writeSync), (args) => toDescriptor(args) && hasCallback(args));
  divert(fs, "writev", withCallback(writevSync), (args) => toDescriptor(args) && hasCallback(args));
  divert(fs, "writeFileSync", writeFileSync, toEither);
  divert(fs, "writeFile", writeFile, (args) => toEither(args) && hasCallback(args));
  divert(fs.promises, "writeFile", writeFilePromise, toPath);
  divert(fs.promises, "appendFile", writeFilePromise, toPath);
  shareDescriptors();
}

/**
 * On Linux, opening /dev/stdout afresh empties a file behind it of what other ranks have written.
 * Closing a standard descriptor would send their output to the next file that is opened.
 */
function shareDescriptors(): void {
  const openSync = (path: string): unknown => DESCRIPTORS_BY_PATH.get(path);
  const open = (path: string, ...rest: unknown[]): void =>
    process.nextTick(rest.at(-1) as Callback, null, openSync(path));
  const close = (_fd: number, callback?: Callback): void =>
    callback && process.nextTick(callback, null);
  const isStandard = (args: unknown[]): boolean => args[0] === 0 || toDescriptor(args);
  const opensToWrite = (args: unknown[]): boolean => toPath(args) && isForWriting(args[1]);
  divert(fs, "openSync", openSync, opensToWrite);
  divert(fs, "open", open, (args) => opensToWrite(args) && hasCallback(args));
  divert(fs, "closeSync", () => undefined, isStandard);
  divert(fs, "close", close, isStandard);
}

function isForWriting(flags: unknown): boolean {
  if (typeof flags === "string") return /[wa]/.test(flags);
  return typeof flags === "number" && (flags & fs.constants.O_WRONLY) !== 0;
}

/** As in Node, a wrong argument is thrown, and an error of the system goes to the callback. */
function withCallback(write: (...args: never[]) => unknown): (...args: unknown[]) => void {
  return (...args) => {
    const callback = args.pop() as Callback;
    try {
      setImmediate(callback, null, Reflect.apply(write, fs, args), args[1]);
    } catch (error) {
      if (!(error instanceof Error && "syscall" in error)) throw error;
      setImmediate(callback, error, 0, args[1]);
    }
  };
}

/** A string comes with `position, encoding`, and a view with `offset, length, position` or options. */
function requestOf(
  chunk: Chunk,
  [first, second, third]: unknown[],
): { bytes: Uint8Array; position: unknown } {
  if (typeof chunk === "string") {
    const encoding = typeof second === "string" && Buffer.isEncoding(second) ? second : "utf8";
    return { bytes: Buffer.from(chunk, encoding), position: first };
  }
  const listed = { offset: first, length: second, position: third };
  // Node takes a null offset for empty options, and so ignores the arguments after it.
  const range = (typeof first === "object" ? { ...first } : listed) as Partial<typeof listed>;
  const start = Number(range.offset ?? 0);
  const end = typeof range.length === "number" ? start + range.length : undefined;
  return { bytes: bytesOf(chunk).subarray(start, end), position: range.position };
}

function bytesOf({ buffer, byteOffset, byteLength }: NodeJS.ArrayBufferView): Uint8Array {
  return Buffer.from(buffer, byteOffset, byteLength);
}
