/**
 * Patches `process.stdout` and `process.stderr` in a rank's thread. Node would relay their output
 * through the main thread asynchronously, so a rank that blocks or crashes could not print.
 */
import type { Writable } from "node:stream";
import type { OutputDescriptor } from "../stdio/output-descriptor.js";
import { COLUMNS, ROWS, type OutputStreamIndex } from "../stdio/output-memory.js";
import { loadTty } from "./tty.js";

type Callback = (error: Error | null) => void;

const TTY_METHODS = [
  "clearLine",
  "clearScreenDown",
  "cursorTo",
  "getColorDepth",
  "getWindowSize",
  "hasColors",
  "moveCursor",
] as const;

/**
 * Makes a worker's own stdout or stderr hand its bytes straight to `sink`. The stream is changed
 * in place because `console` may hold it already, and because Node calls private methods on
 * whatever `process.stdout` is when the parent thread asks for more output.
 */
export function redirectWrites(
  stream: Writable,
  descriptor: OutputDescriptor,
  sink: (bytes: Buffer) => void,
): void {
  const acknowledge = acknowledger(descriptor);
  let hasFailed = false;

  function write(chunk: unknown, second?: unknown, third?: unknown): boolean {
    const callback = [second, third].find(isCallback);
    const bytes = toBytes(chunk, typeof second === "string" ? second : "");
    if (!descriptor.isBroken) sink(bytes);
    if (callback) acknowledge(callback);
    if (!hasFailed && descriptor.failure) {
      hasFailed = true;
      // The launcher reports the failure, so the error is emitted only if the program listens for
      // it. With no listener it would crash the rank.
      process.nextTick(
        () => stream.listenerCount("error") && stream.emit("error", descriptor.failure),
      );
    }
    return true;
  }

  // `end` and `destroy` leave the stream usable. They only emit the events that `pipeline` awaits.
  function end(...args: unknown[]): Writable {
    const [chunk, encoding] = args.filter((argument) => !isCallback(argument));
    if (chunk !== undefined && chunk !== null) stream.write(chunk, encoding as BufferEncoding);
    process.nextTick(() => {
      args.find(isCallback)?.(null);
      stream.emit("finish");
      stream.emit("close");
    });
    return stream;
  }

  function destroy(error?: Error): Writable {
    process.nextTick(() => {
      if (error) stream.emit("error", error);
      stream.emit("close");
    });
    return stream;
  }

  Object.assign(stream, { write, end, destroy, fd: descriptor.fd });
  // `pipeline` does not remove its listeners, as it expects the stream not to be used again.
  stream.setMaxListeners(0);
}

/** Gives the stream the size, colours and cursor movements of the launcher's tty. */
export function imitateTty(target: Writable, words: Int32Array, stream: OutputStreamIndex): void {
  Object.assign(target, { isTTY: true });
  for (const [name, word] of Object.entries({ columns: COLUMNS, rows: ROWS })) {
    const get = (): number => Atomics.load(words, word + stream);
    const set = (value: unknown): void => void Object.defineProperty(target, name, { value });
    Object.defineProperty(target, name, { get, set, enumerable: true, configurable: true });
  }
  for (const name of TTY_METHODS) {
    const method = (...args: unknown[]): unknown =>
      Reflect.apply(Reflect.get(loadTty().WriteStream.prototype, name), target, args);
    Object.assign(target, { [name]: method });
  }
}

/**
 * Returns a function that runs a write's callback on the next tick. `console` passes the same
 * callback with every line, and a rank may print for hours within one tick, so repeats of a
 * callback are counted and not queued.
 */
function acknowledger(descriptor: OutputDescriptor): (callback: Callback) => void {
  let latest: { callback: Callback; count: number } | undefined;
  return (callback) => {
    if (latest?.callback === callback) {
      latest.count++;
      return;
    }
    const run = (latest = { callback, count: 1 });
    process.nextTick(() => {
      if (latest === run) latest = undefined;
      while (run.count-- > 0) callback(descriptor.failure ?? null);
    });
  };
}

function isCallback(value: unknown): value is Callback {
  return typeof value === "function";
}

function toBytes(chunk: unknown, encoding: string): Buffer {
  if (typeof chunk === "string") return Buffer.from(chunk, (encoding || "utf8") as BufferEncoding);
  if (ArrayBuffer.isView(chunk)) {
    return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  }
  const received = chunk === null ? "null" : typeof chunk;
  const message = `A stream takes a string, a Buffer or a typed array, but received ${received}.`;
  throw Object.assign(new TypeError(message), { code: "ERR_INVALID_ARG_TYPE" });
}
