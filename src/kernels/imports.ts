/** The functions that a module of kernels may import from `env`. */

const MATH_NAMES = [
  ...["sin", "cos", "tan", "asin", "acos", "atan", "atan2"],
  ...["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"],
  ...["exp", "expm1", "log", "log1p", "log2", "log10", "pow", "cbrt", "hypot"],
] as const;

/** The functions of C's math.h that `Math` also has, for double and for float. */
export const MATH_FUNCTIONS = new Map<string, unknown>(
  MATH_NAMES.flatMap((name) => [name, `${name}f`].map((key) => [key, Reflect.get(Math, name)])),
);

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
