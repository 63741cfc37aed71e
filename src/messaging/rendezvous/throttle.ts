import type { Move } from "./move.js";

/** This is as many outstanding reads as a queue pair of the papers' adapters allows. */
const MAX_OUTSTANDING = 8;

type Operation = (done: () => void) => void;

/** Limits a protocol's RDMA operations in flight. The rest wait, and start in order of arrival. */
export class RdmaThrottle {
  private outstanding = 0;
  private isStarting = false;
  private readonly waiting: Operation[] = [];

  get isFull(): boolean {
    return this.outstanding === MAX_OUTSTANDING;
  }

  run(operation: Operation): void {
    this.waiting.push(operation);
    this.startSome();
  }

  /** Returns the move, with each of its transfers counted as one operation. */
  limit(move: Move): Move {
    return (message, sink, finished) =>
      this.run((done) =>
        move(message, sink, () => {
          finished();
          done();
        }),
      );
  }

  private readonly release = (): void => {
    this.outstanding--;
    this.startSome();
  };

  /** An operation may call `done` before it returns, so `isStarting` keeps this from recursing. */
  private startSome(): void {
    if (this.isStarting) return;
    this.isStarting = true;
    while (!this.isFull && this.waiting.length > 0) {
      this.outstanding++;
      this.waiting.shift()?.(this.release);
    }
    this.isStarting = false;
  }
}
