import { receiveMessageOnPort } from "node:worker_threads";
import type { InputLink, InputReply, InputRequest } from "./link.js";

/** A reader of standard input that must not block, such as a stream or an `fs.read` call. */
export interface InputConsumer {
  /** Whether the consumer is ready for a chunk. */
  readonly wantsInput: boolean;
  /** Whether the program is waiting on the consumer, so that the thread must stay alive. */
  readonly isAwaited: boolean;
  /** Called when the consumer wants input and `InputSource.read` would not block. */
  consume(): void;
}

/**
 * A rank's standard input, which `process.stdin` and the patched `node:fs` share. It requests
 * chunks from the launcher's `InputPump`. Only rank 0 has a link to that, and on every other rank
 * the input is empty.
 */
export class InputSource {
  readonly consumers = new Set<InputConsumer>();
  /** The input that has been received and not yet read. */
  private readonly chunks: Buffer[] = [];
  private ended: boolean;
  private failure: Error | undefined;
  private isListening = false;
  private isUpdateDue = false;
  /**
   * Whether the launcher has a "read" request pending. A reply can cross a "cancel" and the next
   * "read", so after any reply the state is "maybe".
   */
  private launcherReading: "yes" | "no" | "maybe" = "no";

  constructor(
    private readonly link: InputLink | undefined,
    private readonly showPrompt: () => void,
  ) {
    this.ended = link === undefined;
  }

  get hasInput(): boolean {
    return this.link !== undefined;
  }

  get isTTY(): boolean {
    return this.link?.isTTY ?? false;
  }

  setRawMode(raw: boolean): void {
    this.request(raw ? "raw" : "cooked");
  }

  /** Blocks until there is input, and returns up to `limit` bytes of it, or null at the end. */
  read(limit = Infinity): Buffer | null {
    if (this.link && !this.isReady) this.block(this.link);
    const chunk = this.chunks.shift();
    if (!chunk && this.failure) throw this.failure;
    if (!chunk || chunk.length <= limit) return chunk ?? null;
    this.chunks.unshift(chunk.subarray(limit));
    return chunk.subarray(0, limit);
  }

  /**
   * Call when a consumer's state may have changed, or a prompt may have been written. The update is
   * deferred to the event loop, because only there is the rank really waiting for input, and not
   * half-way through a line of output.
   */
  scheduleUpdate(): void {
    if (this.isUpdateDue || (this.consumers.size === 0 && !this.isListening)) return;
    this.isUpdateDue = true;
    setImmediate(() => {
      this.isUpdateDue = false;
      this.update();
    });
  }

  private get isReady(): boolean {
    return this.chunks.length > 0 || this.ended;
  }

  private update(): void {
    for (const consumer of this.consumers) {
      if (consumer.wantsInput && this.isReady) consumer.consume();
    }
    if (!this.link) return;
    const waiting = this.isReady ? [] : [...this.consumers].filter((each) => each.wantsInput);
    if (waiting.length > 0) {
      this.listen(this.link);
      this.requestChunk();
    } else if (this.launcherReading !== "no") {
      this.request("cancel");
      this.launcherReading = "no";
    }
    if (waiting.some((each) => each.isAwaited)) this.link.port.ref();
    else this.link.port.unref();
  }

  private listen({ port }: InputLink): void {
    if (this.isListening) return;
    this.isListening = true;
    port.on("message", (reply: InputReply) => {
      this.accept(reply);
      this.scheduleUpdate();
    });
  }

  private block({ port, replyCount }: InputLink): void {
    while (!this.isReady) {
      // The count is read first, so that a reply posted after the check ends the wait.
      const seen = Atomics.load(replyCount, 0);
      const received = receiveMessageOnPort(port);
      if (received) {
        this.accept(received.message as InputReply);
      } else {
        this.requestChunk();
        Atomics.wait(replyCount, 0, seen);
      }
    }
    // This loop may have taken the reply that a consumer was waiting for.
    this.scheduleUpdate();
  }

  private requestChunk(): void {
    this.showPrompt();
    if (this.launcherReading !== "yes") this.request("read");
    this.launcherReading = "yes";
  }

  private accept(reply: InputReply): void {
    this.launcherReading = "maybe";
    if (reply.kind === "data") {
      const { buffer, byteOffset, length } = reply.bytes;
      this.chunks.push(Buffer.from(buffer, byteOffset, length));
      return;
    }
    this.ended = true;
    if (reply.kind === "error") {
      this.failure = Object.assign(new Error(reply.message), { code: reply.code });
    }
  }

  private request(request: InputRequest): void {
    this.link?.port.postMessage(request);
  }
}
