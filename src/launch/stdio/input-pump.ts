import { MessageChannel, type MessagePort } from "node:worker_threads";
import { loadTty } from "../node-compat/tty.js";
import type { InputLink, InputReply, InputRequest } from "./link.js";
import { NEWLINE } from "./output-descriptor.js";

/**
 * Reads standard input in the launcher on behalf of rank 0, one chunk for each request. The rank
 * does not read it itself, because a worker that is blocked in `read` cannot be terminated.
 * `process.stdin` is untouched until the first request, and is paused between requests.
 */
export class InputPump {
  readonly link: InputLink;
  private readonly port: MessagePort;
  /** Whether a "read" request is waiting for its reply. */
  private isReading = false;
  /** Whether the "end" and "error" listeners are on `process.stdin`. */
  private isWatching = false;
  /** Whether the rank has put the tty in raw mode, which `close` must undo. */
  private madeRaw = false;
  private failure: NodeJS.ErrnoException | undefined;

  /** `onEchoedNewline` is called when the tty has echoed the user's Enter key. */
  constructor(private readonly onEchoedNewline: () => void) {
    const { port1, port2 } = new MessageChannel();
    const replyCount = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    this.link = { port: port2, replyCount, isTTY: loadTty().isatty(0) };
    this.port = port1;
    port1.on("message", (request: InputRequest) => this.serve(request));
    port1.on("close", () => this.close());
    port1.unref();
  }

  close(): void {
    this.port.removeAllListeners().close();
    this.stopReading();
    this.setRawMode(false);
    if (this.isWatching) process.stdin.off("end", this.onEnd).off("error", this.onError);
  }

  private serve(request: InputRequest): void {
    if (request === "read") this.startReading();
    else if (request === "cancel") this.stopReading();
    else this.setRawMode(request === "raw");
  }

  private startReading(): void {
    if (this.isReading) return;
    const { stdin } = process;
    // A read may still be under way after a pause, so these two listeners stay until `close`.
    if (!this.isWatching) stdin.on("end", this.onEnd).on("error", this.onError);
    this.isWatching = this.isReading = true;
    if (stdin.readable && !this.failure) stdin.on("data", this.onData).resume();
    else this.onEnd();
  }

  private stopReading(): void {
    if (!this.isReading) return;
    this.isReading = false;
    const stdin = process.stdin.off("data", this.onData).pause();
    // Node stops reading the descriptor on "pause", but the read-ahead that follows a chunk starts
    // reading again, and an open pipe would then keep the process alive. So "pause" is emitted once
    // more after the read-ahead.
    setImmediate(() => {
      if (stdin.isPaused()) stdin.emit("pause");
    });
  }

  private setRawMode(raw: boolean): void {
    if (raw === this.madeRaw) return;
    this.madeRaw = raw;
    process.stdin.setRawMode(raw);
  }

  private readonly onData = (chunk: Buffer | string): void => {
    const { readableEncoding, isTTY, isRaw } = process.stdin;
    // An embedding application may have set an encoding.
    const bytes =
      typeof chunk === "string" ? Buffer.from(chunk, readableEncoding ?? "utf8") : chunk;
    if (isTTY && !isRaw && bytes.at(-1) === NEWLINE) this.onEchoedNewline();
    this.reply({ kind: "data", bytes });
  };

  private readonly onError = (error: Error): void => {
    this.failure = error;
    this.onEnd();
  };

  private readonly onEnd = (): void => {
    if (!this.isReading) return;
    if (!this.failure) this.reply({ kind: "end" });
    else this.reply({ kind: "error", message: this.failure.message, code: this.failure.code });
  };

  private reply(reply: InputReply): void {
    this.stopReading();
    this.port.postMessage(reply);
    Atomics.add(this.link.replyCount, 0, 1);
    Atomics.notify(this.link.replyCount, 0);
  }
}
