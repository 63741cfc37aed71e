const CARRIAGE_RETURN = 13;

/**
 * Iterates over the lines of a series of blocks, without their LF or CRLF. It is not a generator,
 * because V8 inlines `next` into the program's loop, which more than halves the cost of a line.
 */
export class LineIterator implements IterableIterator<string> {
  readonly #nextBlock: () => string | undefined;
  #text = "";
  /** The index in `#text` of the next line. */
  #start = 0;

  /** `nextBlock` returns one or more whole lines, or undefined at the end. */
  constructor(nextBlock: () => string | undefined) {
    this.#nextBlock = nextBlock;
  }

  next(): IteratorResult<string, undefined> {
    if (this.#start >= this.#text.length) {
      const block = this.#nextBlock();
      if (block === undefined) return { done: true, value: undefined };
      this.#text = block;
      this.#start = 0;
    }
    const text = this.#text;
    const start = this.#start;
    let end = text.indexOf("\n", start);
    this.#start = end < 0 ? text.length : end + 1;
    if (end < 0) end = text.length;
    else if (end > start && text.charCodeAt(end - 1) === CARRIAGE_RETURN) end--;
    return { done: false, value: text.slice(start, end) };
  }

  [Symbol.iterator](): this {
    return this;
  }
}

// The prototype of all built-in iterators has helpers such as `map` and `take`, from Node 22 on.
const iteratorPrototype = Reflect.getPrototypeOf(Reflect.getPrototypeOf([].values()) as object);
Reflect.setPrototypeOf(LineIterator.prototype, iteratorPrototype);
