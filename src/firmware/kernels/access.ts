/** The accesses to shared memory that are cheaper in WebAssembly than in JavaScript. */

/** Copies as memmove does: the ranges may overlap, and need no alignment. */
export function copy(target: usize, source: usize, bytes: u32): void {
  memory.copy(target, source, bytes);
}

export function loadInt32(address: usize): i32 {
  return atomic.load<i32>(address);
}

export function storeInt32(address: usize, value: i32): void {
  atomic.store<i32>(address, value);
}
