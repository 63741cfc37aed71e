import { deserialize, serialize } from "node:v8";
import type { MpiHandle, SystemMpi } from "../../fabric/mpi/system-mpi.js";

const TAG = 0;
/** An answer tends to come soon. After each empty look, the next waits twice as long. */
const MIN_PAUSE_MS = 1;
const MAX_PAUSE_MS = 25;

interface Transfer {
  request: MpiHandle;
  /** MPI uses the buffer until the request completes, so it must not be collected before then. */
  buffer: SharedArrayBuffer;
}

/**
 * Letters between launchers, in order. They go apart from the agents' traffic, which may be stuck.
 * No call waits for MPI, because a link may fail in the middle of a long letter.
 */
export class OobChannel<Message> {
  private sending: Transfer[] = [];
  private receiving: (Transfer & { from: number }) | undefined;
  private awaited: { request: MpiHandle; done: () => void } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private pauseMs = MIN_PAUSE_MS;

  /** `isExpecting` is asked after each look. Only while it says so is the process kept alive. */
  constructor(
    private readonly mpi: SystemMpi,
    private readonly deliver: (from: number, message: Message) => void,
    private readonly isExpecting: () => boolean,
  ) {}

  get isSending(): boolean {
    return this.sending.length > 0;
  }

  send(to: readonly number[], message: Message): void {
    const { mpi } = this;
    const bytes = serialize(message);
    const buffer = new SharedArrayBuffer(bytes.length);
    new Uint8Array(buffer).set(bytes);
    const address = mpi.addressOf(buffer);
    for (const peer of to)
      this.sending.push({
        request: mpi.isend(address, bytes.length, peer, TAG, mpi.world),
        buffer,
      });
    this.pollSoon();
  }

  /** Tests one request of the caller's at each look, and calls `done` when it has completed. */
  whenComplete(request: MpiHandle, done: () => void): void {
    this.awaited = { request, done };
    this.pollSoon();
  }

  pollSoon(): void {
    this.pollIn(MIN_PAUSE_MS);
  }

  /** Delivers letters without the event loop, which has stopped when the process exits. */
  blockUntil(isDone: () => boolean): void {
    const neverNotified = new Int32Array(new SharedArrayBuffer(4));
    for (this.pauseMs = MIN_PAUSE_MS; !isDone();) {
      Atomics.wait(neverNotified, 0, 0, this.pauseMs);
      this.pauseMs = this.progress();
    }
  }

  /** Delivers the letters that have come, and gives the pause before the next look. */
  progress(): number {
    const { mpi, awaited } = this;
    let hasDelivered = false;
    this.sending = this.sending.filter(({ request }) => !mpi.test(request));
    if (awaited !== undefined && mpi.test(awaited.request)) {
      this.awaited = undefined;
      awaited.done();
    }
    while ((this.receiving ??= this.startReceiving()) && this.hasArrived(this.receiving)) {
      const { from, buffer } = this.receiving;
      this.receiving = undefined;
      hasDelivered = true;
      this.deliver(from, deserialize(new Uint8Array(buffer).slice()) as Message);
    }
    const isBusy = hasDelivered || this.isSending || (this.receiving ?? this.awaited) !== undefined;
    return isBusy ? MIN_PAUSE_MS : Math.min(2 * this.pauseMs, MAX_PAUSE_MS);
  }

  private startReceiving(): (Transfer & { from: number }) | undefined {
    const { mpi } = this;
    const found = mpi.probe(mpi.world, TAG);
    if (found === undefined) return undefined;
    const buffer = new SharedArrayBuffer(found.bytes);
    const request = mpi.irecv(mpi.addressOf(buffer), found.bytes, found.source, TAG, mpi.world);
    return { from: found.source, request, buffer };
  }

  /** MPI moves a long letter only while it is being called, so each look tests for a whole pause. */
  private hasArrived({ request }: Transfer): boolean {
    const deadline = performance.now() + MIN_PAUSE_MS;
    while (!this.mpi.test(request)) if (performance.now() >= deadline) return false;
    return true;
  }

  private pollIn(pauseMs: number): void {
    clearTimeout(this.timer);
    this.pauseMs = pauseMs;
    this.timer = setTimeout(() => this.poll(), pauseMs);
  }

  private poll(): void {
    const pauseMs = this.progress();
    if (this.isExpecting()) return this.pollIn(pauseMs);
    if (!this.isSending) return;
    // A send to an unreachable process never completes, and must not keep this one from exiting.
    this.pollIn(pauseMs);
    this.timer?.unref();
  }
}
