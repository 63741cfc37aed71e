// Pieces of WebAssembly text.

export const op = (...words) => `(${words.join(" ")})`;
export const get = (local) => `(local.get $${local})`;

/** A constant with `value` in every lane. */
export function every(shape, value) {
  const lanes = Number(shape.split("x")[1]);
  return op("v128.const", shape, ...Array(lanes).fill(value));
}
