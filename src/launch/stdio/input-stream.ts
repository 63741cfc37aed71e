import { Readable, type ReadableOptions } from "node:stream";
import type { InputConsumer, InputSource } from "./input-source.js";

/**
 * A rank's standard input as a stream, for `process.stdin` and `fs.createReadStream`. It keeps its
 * thread alive only while the program waits on it.
 */
export class InputStream extends Readable implements InputConsumer {
  readonly fd = 0;
  /** Whether Node has called `_read` since the last chunk was pushed. */
  private hasRoom = false;
  private isReferenced = true;

  constructor(
    protected readonly source: InputSource,
    options?: ReadableOptions,
  ) {
    super(options);
    source.consumers.add(this);
    for (const event of ["pause", "resume", "removeListener", "newListener"]) {
      this.on(event, () => source.scheduleUpdate());
    }
  }

  get wantsInput(): boolean {
    return this.hasRoom && (this.readableFlowing !== false || this.isPulled);
  }

  get isAwaited(): boolean {
    return this.isReferenced && (this.readableFlowing === true || this.isPulled);
  }

  consume(): void {
    this.hasRoom = false;
    let chunk: Buffer | null;
    try {
      chunk = this.source.read();
    } catch (error) {
      this.destroy(error as Error);
      return;
    }
    this.push(chunk);
  }

  ref(): this {
    return this.setReferenced(true);
  }

  unref(): this {
    return this.setReferenced(false);
  }

  /** The streams of `fs.createReadStream` have this method, and this class stands in for them. */
  close(callback?: () => void): void {
    this.destroy();
    if (callback) process.nextTick(callback);
  }

  override _read(): void {
    this.hasRoom = true;
    this.source.scheduleUpdate();
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.source.scheduleUpdate();
    this.source.consumers.delete(this);
    callback(error);
  }

  /**
   * Whether the program reads on "readable" events, with the stream not flowing, as `for await`
   * does.
   */
  private get isPulled(): boolean {
    return this.listenerCount("readable") > 0;
  }

  private setReferenced(referenced: boolean): this {
    this.isReferenced = referenced;
    this.source.scheduleUpdate();
    return this;
  }
}

/**
 * Standard input when it is a tty. readline echoes keys itself if the output is a tty, and needs
 * `setRawMode` to stop the terminal from echoing them too.
 */
export class TtyInputStream extends InputStream {
  readonly isTTY = true;
  isRaw = false;

  setRawMode(raw: boolean): this {
    this.isRaw = raw;
    this.source.setRawMode(raw);
    return this;
  }
}
