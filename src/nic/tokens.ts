/**
 * A table of tokens: small numbers that stand for a thread's objects in the records that it sends,
 * and that come back in the replies. No token is 0, so a record can use 0 for "none".
 */
export class Tokens<T extends object> {
  /** Each token's object or, for a free token, the next free one. That list ends with 0. */
  private readonly items: (T | number)[] = [0];
  private firstFree = 0;

  issue(item: T): number {
    const { items, firstFree } = this;
    if (firstFree === 0) return items.push(item) - 1;
    this.firstFree = items[firstFree] as number;
    items[firstFree] = item;
    return firstFree;
  }

  get(token: number): T {
    const item = this.items[token];
    if (typeof item === "number" || item === undefined) throw notOutstanding(token);
    return item;
  }

  /** Returns a token's object, and frees the token for reuse. */
  redeem(token: number): T {
    const { items } = this;
    const item = items[token];
    if (typeof item === "number" || item === undefined) throw notOutstanding(token);
    items[token] = this.firstFree;
    this.firstFree = token;
    return item;
  }

  outstanding(): T[] {
    return this.items.filter((item) => typeof item !== "number");
  }
}

function notOutstanding(token: number): Error {
  return new Error(`token ${token} is not outstanding`);
}
