interface Link<T> {
  readonly item: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
}

/**
 * A first-in, first-out queue from which any item can leave early. A Set would do, but V8 finds its
 * first item by passing over all those that were deleted.
 */
export class Fifo<T> {
  private readonly links = new Map<T, Link<T>>();
  private head: Link<T> | undefined;
  private tail: Link<T> | undefined;

  get first(): T | undefined {
    return this.head?.item;
  }

  add(item: T): void {
    const link = { item, previous: this.tail, next: undefined };
    if (this.tail === undefined) this.head = link;
    else this.tail.next = link;
    this.links.set(item, (this.tail = link));
  }

  delete(item: T): void {
    const link = this.links.get(item);
    if (link === undefined) return;
    const { previous, next } = link;
    if (previous === undefined) this.head = next;
    else previous.next = next;
    if (next === undefined) this.tail = previous;
    else next.previous = previous;
    this.links.delete(item);
  }
}
