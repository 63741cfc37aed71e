/**
 * Patches `node:fs` in a rank's thread, so that writes to descriptors 1 and 2, or to paths such as
 * /dev/stdout, behave as they would in a process of the rank's own. All ranks share those
 * descriptors, and the launcher has made a pipe non-blocking where a program expects it to block.
 */
import fs from "node:fs";
import { devNull } from "node:os";
import { callbackify, promisify } from "node:util";
import { isFull, retryWithBackoff, writeFully } from "../stdio/output-descriptor.js";
import { STDERR, STDOUT, type OutputStreamIndex } from "../stdio/output-memory.js";
import { descriptorNamedBy } from "../stdio/standard-paths.js";
import { divert } from "./divert.js";

type Callback = (error: unknown, ...results: unknown[]) => void;
type Chunk = string | NodeJS.ArrayBufferView;

/** Runs `write`, which returns the bytes that it wrote, while holding the stream's lock. */
export type ExclusiveWrite = (stream: OutputStreamIndex, write: () => Uint8Array) => number;

/** The `FileHandle`s that stand for descriptor 1 or 2. */
const sharedHandles = new WeakSet<object>();

const toDescriptor = ([file]: unknown[]): boolean => file === 1 || file === 2;
const toPath = ([file]: unknown[]): boolean => toDescriptor([descriptorNamedBy(file)]);
const toHandle = ([file]: unknown[]): boolean =>
  sharedHandles.has(file as object) && (file as fs.promises.FileHandle).fd !== -1;
const toEither = (args: unknown[]): boolean => toDescriptor(args) || toPath(args);
const opensToWrite = (args: unknown[]): boolean => toPath(args) && isForWriting(args[1]);
const hasCallback = (args: unknown[]): boolean => typeof args.at(-1) === "function";

/**
 * Installs the patches. Node's other ways to write, such as `appendFile` and `createWriteStream`,
 * call the functions that are patched here. `destinations` holds the real descriptors, by stream.
 */
export function redirectFileWrites(writeExclusively: ExclusiveWrite, destinations = [1, 2]): void {
  const original = { writeSync: fs.writeSync, writeFileSync: fs.writeFileSync };

  /** Calls Node's `writeSync`, and returns undefined if the pipe is full. */
  function attempt(args: unknown[]): number | undefined {
    try {
      return Reflect.apply(original.writeSync, fs, args) as number;
    } catch (error) {
      if (isFull(error)) return undefined;
      throw error;
    }
  }

  function writeSync(standard: number, chunk: Chunk, ...rest: unknown[]): number {
    const stream = standard === 1 ? STDOUT : STDERR;
    const fd = destinations[stream];
    return writeExclusively(stream, () => {
      // The first call has the program's own arguments, so that Node checks them.
      let count: number | undefined;
      retryWithBackoff(() => (count = attempt([fd, chunk, ...rest])) !== undefined);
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
    original.writeFileSync(descriptorNamedBy(file) ?? (file as number), bytes, options);
  }

  function writeFile(file: unknown, chunk: Chunk, ...rest: unknown[]): void {
    const callback = rest.pop() as Callback;
    withCallback(writeFileSync)(file, chunk, ...rest, (error: unknown) => callback(error));
  }

  async function writeFilePromise(
    file: fs.PathLike | fs.promises.FileHandle,
    data: Chunk | Iterable<Chunk> | AsyncIterable<Chunk>,
    options?: fs.WriteFileOptions,
  ): Promise<void> {
    const chunks = typeof data === "string" || ArrayBuffer.isView(data) ? [data] : data;
    const fd = descriptorNamedBy(file) ?? (file as fs.promises.FileHandle).fd;
    for await (const chunk of chunks) writeFileSync(fd, chunk, options);
  }

  divert(fs, "writeSync", writeSync, toDescriptor);
  divert(fs, "writevSync", writevSync, toDescriptor);
  divert(fs, "write", withCallback(writeSync), (args) => toDescriptor(args) && hasCallback(args));
  divert(fs, "writev", withCallback(writevSync), (args) => toDescriptor(args) && hasCallback(args));
  divert(fs, "writeFileSync", writeFileSync, toEither);
  divert(fs, "writeFile", writeFile, (args) => toEither(args) && hasCallback(args));
  for (const name of ["writeFile", "appendFile"] as const)
    divert(fs.promises, name, writeFilePromise, (args) => toPath(args) || toHandle(args));
  shareDescriptors();
  shareHandles();
  redirectCopies();
}

/**
 * Only Node can make a `FileHandle`, and closing one closes its descriptor. So the program gets a
 * handle of the null device, whose `fd` and writing methods lead to the shared descriptor. The
 * handle's streams call those methods.
 */
function shareHandles(): void {
  const { open } = fs.promises;

  async function openShared(path: fs.PathLike): Promise<fs.promises.FileHandle> {
    const fd = descriptorNamedBy(path);
    const handle = await open(devNull, "w");
    const inherited = Object.getPrototypeOf(handle) as object;
    const isOpen = (): boolean => Reflect.get(inherited, "fd", handle) !== -1;
    Object.defineProperty(handle, "fd", { get: () => (isOpen() ? fd : -1) });
    sharedHandles.add(handle);

    const write = promisify(fs.write);
    const writev = promisify(fs.writev);
    const writeFile = (...args: unknown[]): unknown =>
      Reflect.apply(fs.promises.writeFile, fs.promises, [handle, ...args]);
    divert(handle, "write", (...args) => Reflect.apply(write, fs, [fd, ...args]), isOpen);
    divert(handle, "writev", (...args) => Reflect.apply(writev, fs, [fd, ...args]), isOpen);
    divert(handle, "writeFile", writeFile, isOpen);
    divert(handle, "appendFile", writeFile, isOpen);
    return handle;
  }

  divert(fs.promises, "open", openShared, opensToWrite);
}

/** Patches `copyFile` and `cp`, whose native code would reopen /dev/stdout and truncate it. */
function redirectCopies(): void {
  const copySync = (from: fs.PathLike, to: fs.PathLike): void =>
    fs.writeFileSync(to, fs.readFileSync(from));
  const copyPromise = async (from: fs.PathLike, to: fs.PathLike): Promise<void> =>
    fs.promises.writeFile(to, await fs.promises.readFile(from));
  const copy = (from: fs.PathLike, to: fs.PathLike, ...rest: unknown[]): void =>
    callbackify(copyPromise)(from, to, rest.at(-1) as Callback);
  // A copy that must not overwrite is left to Node, which finds that the destination exists.
  const overwrites = ([, to, how]: unknown[]): boolean =>
    toPath([to]) &&
    (typeof how === "number"
      ? (how & fs.constants.COPYFILE_EXCL) === 0
      : (how as fs.CopyOptions | null | undefined)?.force !== false);
  for (const name of ["copyFile", "cp"] as const) {
    divert(fs, `${name}Sync`, copySync, overwrites);
    divert(fs, name, copy, (args) => overwrites(args) && hasCallback(args));
    divert(fs.promises, name, copyPromise, overwrites);
  }
}

/**
 * Makes opening /dev/stdout or /dev/stderr return the shared descriptor, and closing a standard
 * descriptor do nothing. On Linux, reopening the path would truncate a file that other ranks have
 * written to, and closing would send their output to the next file that is opened.
 */
function shareDescriptors(): void {
  const openSync = (path: string): unknown => descriptorNamedBy(path);
  const open = (path: string, ...rest: unknown[]): void =>
    process.nextTick(rest.at(-1) as Callback, null, openSync(path));
  const close = (_fd: number, callback?: Callback): void =>
    callback && process.nextTick(callback, null);
  const isStandard = (args: unknown[]): boolean => args[0] === 0 || toDescriptor(args);
  divert(fs, "openSync", openSync, opensToWrite);
  divert(fs, "open", open, (args) => opensToWrite(args) && hasCallback(args));
  divert(fs, "closeSync", () => undefined, isStandard);
  divert(fs, "close", close, isStandard);
}

function isForWriting(flags: unknown): boolean {
  if (typeof flags === "string") return /[wa+]/.test(flags);
  return typeof flags === "number" && (flags & (fs.constants.O_WRONLY | fs.constants.O_RDWR)) !== 0;
}

/**
 * Makes the callback form of a synchronous write. As in Node, an invalid argument throws, and a
 * system error goes to the callback.
 */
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

/**
 * Finds the bytes and the file position of an `fs.writeSync` call. A string is followed by
 * `position, encoding`, and a view by `offset, length, position` or by an options object.
 */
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
