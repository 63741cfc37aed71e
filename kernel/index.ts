// What a kernel gets from "nicmpi/kernel". This file is AssemblyScript, and types.d.cts describes
// and documents the same names for TypeScript.

export { bool, f32, f64, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize } from "builtins";
export { f32x4, f64x2, i8x16, i16x8, i32x4, i64x2, v128 } from "builtins";
export { abs, ceil, clz, ctz, floor, max, min, nearest, popcnt, sqrt, trunc } from "builtins";
export { assert, changetype, load, reinterpret, select, store, unreachable } from "builtins";

/** An instance is nothing but the address of its first element. */
@unmanaged
@final
export class KernelArray<T> {
  [key: number]: T;

  @inline
  @operator("[]")
  private get(index: i32): T {
    return load<T>(changetype<usize>(this.subarray(index)));
  }

  @inline
  @operator("[]=")
  private set(index: i32, value: T): void {
    store<T>(changetype<usize>(this.subarray(index)), value);
  }

  @inline
  subarray(start: i32): KernelArray<T> {
    return changetype<KernelArray<T>>(changetype<usize>(this) + (usize(start) << alignof<T>()));
  }

  @inline
  fill(value: T, start: i32, end: i32): void {
    if (isInteger<T>() && value == 0) {
      const bytes = usize(max(0, end - start)) << alignof<T>();
      memory.fill(changetype<usize>(this.subarray(start)), 0, bytes);
    } else {
      for (let i = start; i < end; i++) this[i] = value;
    }
  }
}

export type I8Array = KernelArray<i8>;
export type U8Array = KernelArray<u8>;
export type I16Array = KernelArray<i16>;
export type U16Array = KernelArray<u16>;
export type I32Array = KernelArray<i32>;
export type U32Array = KernelArray<u32>;
export type I64Array = KernelArray<i64>;
export type U64Array = KernelArray<u64>;
export type F32Array = KernelArray<f32>;
export type F64Array = KernelArray<f64>;

export function loadVector<T>(array: KernelArray<T>, index: i32): v128 {
  return v128.load(changetype<usize>(array.subarray(index)));
}

export function loadSplat<T>(array: KernelArray<T>, index: i32): v128 {
  return v128.load_splat<T>(changetype<usize>(array.subarray(index)));
}

export function storeVector<T>(array: KernelArray<T>, index: i32, vector: v128): void {
  v128.store(changetype<usize>(array.subarray(index)), vector);
}

export function copyElements<T>(target: KernelArray<T>, source: KernelArray<T>, count: i32): void {
  memory.copy(changetype<usize>(target), changetype<usize>(source), usize(count) << alignof<T>());
}
