/** What a queue pair of the papers' adapters allows. */
const MAX_OUTSTANDING = 8;

type Operation = (done: () => void) => void;

/** Limits the RDMA operations in flight. The rest wait, and start in the order in which they came. */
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

  private readonly release = (): void => {
    this.outstanding--;
    this.startSome();
  };

  /** An operation may be done before it returns, which must not deepen the stack. */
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
