import { MIB } from "../../memory/layout.js";
import { cannotClone } from "../job/job-data.js";
import { badOption } from "../job/options.js";
import type { Packed } from "../threads/packed-values.js";
import { itemPacker, packItems } from "./arguments.js";

const MAX_BATCH_BYTES = MIB;

/** Consecutive items of a map. `start` is the index of the first. */
export interface Batch {
  start: number;
  items: Packed;
}

/** What a `MapSource` needs from its map. */
export interface BatchSink {
  /** How many items the next batch should have, or 0 if no more may be read at present. */
  nextBatchLength(): number;
  /** Called when there may be a batch to take, and when the source has ended. */
  onItems(): void;
  /** Called if the item at `index` could not be read or cloned. No later one will be read. */
  onSourceError(index: number, error: unknown): void;
}

/** Reads a map's items, as far ahead as the map allows, and packs them into batches. */
export class MapSource {
  /** How many items have been read. */
  count = 0;
  hasEnded = false;
  /** The batches that wait for a rank, in ascending order. */
  batches: Batch[] = [];
  /** The items that have been read since the last batch was made. */
  private open = itemPacker();
  private iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  private readonly isAsync: boolean;
  private isReading = false;
  private offer: NodeJS.Immediate | undefined;

  constructor(
    private readonly items: unknown,
    private readonly sink: BatchSink,
  ) {
    const has = (key: symbol): boolean => typeof Reflect.get(Object(items), key) === "function";
    this.isAsync = has(Symbol.asyncIterator);
    if (!this.isAsync && !has(Symbol.iterator))
      throw badOption("items", items, "an iterable or an async iterable");
  }

  get hasItems(): boolean {
    return this.batches.length > 0 || this.open.length > 0;
  }

  /** Returns the first batch. A rank that is free does not wait for a slow source to fill one. */
  take(): Batch | undefined {
    if (this.batches.length === 0) this.seal();
    return this.batches.shift();
  }

  /** Takes back items that a rank has not begun, in batches of `length`. */
  putBack(start: number, items: readonly unknown[], length: number): void {
    for (let at = 0; at < items.length; at += length)
      this.batches.push({ start: start + at, items: packItems(items.slice(at, at + length)) });
    this.batches.sort((a, b) => a.start - b.start);
  }

  /** Reads for as long as the map has room. */
  async read(): Promise<void> {
    if (this.isReading || this.hasEnded) return;
    this.isReading = true;
    try {
      const iterator = (this.iterator ??= this.openIterator());
      for (let length; !this.hasEnded && (length = this.sink.nextBatchLength()) > 0;) {
        while (!this.hasEnded && this.open.length < length && this.open.bytes < MAX_BATCH_BYTES) {
          if (!this.isAsync) this.add(iterator.next() as IteratorResult<unknown>);
          else this.add(await this.offerWhileAwaiting(iterator.next()));
        }
        this.seal();
        this.sink.onItems();
      }
    } catch (error) {
      this.iterator = undefined;
      this.endWith(error);
    }
    this.isReading = false;
  }

  /** Stops reading, and drops the batches that begin at `index` or later. */
  truncate(index: number): void {
    this.seal();
    this.hasEnded = true;
    this.batches = this.batches.filter(({ start }) => start < index);
  }

  /** Lets the iterator release what it holds, as a `for` loop that ends early does. */
  async close(): Promise<void> {
    const { iterator, isReading } = this;
    this.truncate(0);
    this.iterator = undefined;
    const closing = Promise.resolve(iterator?.return?.());
    // An async generator ends only after the item that it is working on, which may never come.
    if (isReading) closing.catch(() => undefined);
    else await closing;
  }

  private openIterator(): Iterator<unknown> | AsyncIterator<unknown> {
    if (this.isAsync) return (this.items as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    return (this.items as Iterable<unknown>)[Symbol.iterator]();
  }

  /** If the source is slow, the items that have been read must not wait for its next one. */
  private offerWhileAwaiting<T>(next: T): T {
    if (this.open.length === 0) return next;
    this.offer ??= setImmediate(() => {
      this.offer = undefined;
      this.sink.onItems();
    });
    return next;
  }

  private add(next: IteratorResult<unknown>): void {
    if (Object(next) !== next) throw badOption("items.next()", next, "an object, { value, done }");
    if (next.done) [this.hasEnded, this.iterator] = [true, undefined];
    if (this.hasEnded) return;
    const item: unknown = next.value;
    try {
      this.open.add(item);
      this.count++;
    } catch (error) {
      this.endWith(cannotClone(`item ${this.count}`, error));
    }
  }

  private endWith(error: unknown): void {
    if (this.hasEnded) return;
    this.truncate(this.count);
    this.sink.onSourceError(this.count, error);
  }

  private seal(): void {
    if (this.open.length === 0) return;
    this.batches.push({ start: this.count - this.open.length, items: this.open.finish() });
    this.open = itemPacker();
  }
}
