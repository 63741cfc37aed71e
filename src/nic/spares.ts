/** Beyond this many of one kind, a thread's spare objects are left to the garbage collector. */
const MAX_SPARES = 4096;

/** A stack of the objects that are ready for reuse, so that a call need not allocate one. */
export class Spares<T extends { nextSpare: T | undefined }> {
  private top: T | undefined = undefined;
  private size = 0;

  take(): T | undefined {
    const { top } = this;
    if (top === undefined) return undefined;
    this.top = top.nextSpare;
    this.size--;
    return top;
  }

  add(item: T): void {
    if (this.size === MAX_SPARES) return;
    item.nextSpare = this.top;
    this.top = item;
    this.size++;
  }
}
