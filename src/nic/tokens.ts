/**
 * A table of tokens: small numbers that stand for a thread's objects in the records that it sends,
 * and that come back in the replies. No token is 0, so a record can use 0 for "none".
 */
export class Tokens<T> {
  private readonly items: (T | undefined)[] = [undefined];
  private readonly unused: number[] = [];

  issue(item: T): number {
    const token = this.unused.pop() ?? this.items.length;
    this.items[token] = item;
    return token;
  }

  get(token: number): T {
    const item = this.items[token];
    if (item === undefined) throw new Error(`token ${token} is not outstanding`);
    return item;
  }

  /** Returns a token's object, and frees the token for reuse. */
  redeem(token: number): T {
    const item = this.get(token);
    this.items[token] = undefined;
    this.unused.push(token);
    return item;
  }

  outstanding(): T[] {
    return this.items.filter((item) => item !== undefined);
  }
}
