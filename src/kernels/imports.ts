/** The functions that a module of kernels may import from `env`. */

const MATH_NAMES = [
  ...["sin", "cos", "tan", "asin", "acos", "atan", "atan2"],
  ...["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"],
  ...["exp", "expm1", "log", "log1p", "log2", "log10", "pow", "cbrt", "hypot"],
] as const;

/** The power is applied in thirds, as it may overflow by itself where the product does not. */
function ldexp(x: number, exponent: number): number {
  const bounded = Math.max(-3000, Math.min(exponent, 3000));
  const third = Math.trunc(bounded / 3);
  return x * 2 ** third * 2 ** third * 2 ** (bounded - 2 * third);
}

/** These are functions of C's math.h. clang turns `pow(2, x)` into one of the last two. */
const MATH_FUNCTIONS = {
  ...Object.fromEntries(MATH_NAMES.map((name) => [name, Reflect.get(Math, name)])),
  exp2: (x: number): number => 2 ** x,
  ldexp,
};

/** The imports that need no memory, and so are the same for every instance. */
export const COMMON_FUNCTIONS: Readonly<Record<string, unknown>> = {
  ...MATH_FUNCTIONS,
  ...Object.fromEntries(Object.entries(MATH_FUNCTIONS).map(([name, f]) => [`${name}f`, f])),
  // With -ffast-math, clang calls these for a power whose exponent is an integer.
  __powidf2: Math.pow,
  __powisf2: Math.pow,
  // AssemblyScript's Math.random starts from this.
  seed: Math.random,
};

/** clang calls this for a 128-bit product, as when it replaces a summing loop by a formula. */
export const WIDE_PRODUCT = "__multi3";

/** Each factor comes as its low half and its high half. The product is stored at `address`. */
export function wideProductOn(
  buffer: SharedArrayBuffer,
): (address: number, aLow: bigint, aHigh: bigint, bLow: bigint, bHigh: bigint) => void {
  const view = new DataView(buffer);
  const join = (low: bigint, high: bigint): bigint => (high << 64n) | BigInt.asUintN(64, low);
  return (address, aLow, aHigh, bLow, bHigh) => {
    const product = join(aLow, aHigh) * join(bLow, bHigh);
    view.setBigUint64(address >>> 0, product, true);
    view.setBigUint64((address >>> 0) + 8, product >> 64n, true);
  };
}

/** AssemblyScript calls this for a `throw` or a failed `assert`, and C for `abort()`. */
export const ABORT = "abort";

/** Returns the `abort` for an instance. AssemblyScript passes it the addresses of two strings. */
export function abortOn(buffer: SharedArrayBuffer): (...args: number[]) => never {
  // A string is UTF-16, and the word before it holds its length in bytes.
  const stringAt = (address: number): string => {
    const bytes = new DataView(buffer).getUint32((address >>> 0) - 4, true);
    return Buffer.from(buffer, address >>> 0, bytes).toString("utf16le");
  };
  return (message = 0, file = 0, line = 0) => {
    const place = file === 0 ? "" : ` (${stringAt(file)}:${line})`;
    throw new Error(`${message === 0 ? "it aborted" : stringAt(message)}${place}`);
  };
}
