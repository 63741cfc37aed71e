/** The element types of typed arrays, by the codes that stand for them in shared memory. */
export enum Element {
  Int8,
  Uint8,
  Uint8Clamped,
  Int16,
  Uint16,
  Int32,
  Uint32,
  Float32,
  Float64,
  BigInt64,
  BigUint64,
  /** Float16 comes last, so that `ARRAY_CLASSES` has no gap on a Node without Float16Array. */
  Float16,
}
