/** Adds a property to this thread's `globalThis`. As its key is a symbol, it hides no variable. */
export function defineGlobal(key: symbol, value: unknown): void {
  Reflect.set(globalThis, key, value);
}
