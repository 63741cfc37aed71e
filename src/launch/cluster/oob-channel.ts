import { deserialize, serialize } from "node:v8";
import type { MpiHandle, SystemMpi } from "../../fabric/mpi/system-mpi.js";

/** Heartbeats share MPI_COMM_WORLD with this channel, and use another tag. */
const TAG = 0;
/** A reply tends to come soon, so the pause between polls starts short and doubles while idle. */
const MIN_PAUSE_MS = 1;
const MAX_PAUSE_MS = 25;

interface Transfer {
  request: MpiHandle;
  /** MPI uses the buffer until the request completes, so it must not be collected before then. */
  buffer: SharedArrayBuffer;
}

/**
 * The out-of-band (OOB) channel, over which `Cluster` sends messages between launchers, in order.
 * It is separate from the agents' traffic, which may be stuck. No call blocks in MPI, because a
 * link may fail in the middle of a long message.
 */
export class OobChannel<Message> {
  private sending: Transfer[] = [];
  private receiving: (Transfer & { from: number }) | undefined;
  private awaited: { request: MpiHandle; done: () => void } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private pauseMs = MIN_PAUSE_MS;

  /** `isExpecting` is called after each poll. The process is kept alive while it returns true. */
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

  /** Tests a request of the caller's at each poll, and calls `done` when it has completed. */
  whenComplete(request: MpiHandle, done: () => void): void {
    this.awaited = { request, done };
    this.pollSoon();
  }

  pollSoon(): void {
    this.pollIn(MIN_PAUSE_MS);
  }

  /** Polls until `isDone` without the event loop, which has stopped when the process exits. */
  blockUntil(isDone: () => boolean): void {
    const neverNotified = new Int32Array(new SharedArrayBuffer(4));
    for (this.pauseMs = MIN_PAUSE_MS; !isDone();) {
      Atomics.wait(neverNotified, 0, 0, this.pauseMs);
      this.pauseMs = this.progress();
    }
  }

  /** Delivers the messages that have arrived, and returns the pause before the next poll, in ms. */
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

  /** MPI moves a long message only while it is being called, so this tests for MIN_PAUSE_MS. */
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
