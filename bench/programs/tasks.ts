/** The functions that the `services` suite gives both to a service and to a piscina pool. */

export function empty(): void {
  return undefined;
}

export function square(n: number): number {
  return n * n;
}

export function shout(text: string): string {
  return `${text}!`;
}

export function squareField({ id, n }: { id: string; n: number }): { id: string; square: number } {
  return { id, square: n * n };
}

export function sumAndProduct([a, b]: number[]): number[] {
  return [a + b, a * b];
}

/** Keeps a core busy for this many milliseconds. */
export function spin(ms: number): number {
  for (const end = performance.now() + ms; performance.now() < end;);
  return ms;
}

/** Changes one element, so that the caller can tell that the array has been here. */
export function touch(array: Float64Array): Float64Array {
  array[array.length - 1]++;
  return array;
}
