/**
 * Node memory from some address on, as 32-bit words. The firmware reads the structures that it
 * shares with TypeScript this way, by the indexes in abi/.
 */
@unmanaged
export class Words {
  [key: number]: i32;

  get address(): usize {
    return changetype<usize>(this);
  }

  /** Returns the words from `index` on. */
  from(index: i32): Words {
    return wordsAt(this.address + (index << 2));
  }

  /** Reads the float64 that starts at word `index`. */
  float(index: i32): f64 {
    return load<f64>(this.from(index).address);
  }

  setFloat(index: i32, value: f64): void {
    store<f64>(this.from(index).address, value);
  }

  @operator("[]")
  get(index: i32): i32 {
    return load<i32>(this.from(index).address);
  }

  @operator("[]=")
  set(index: i32, value: i32): void {
    store<i32>(this.from(index).address, value);
  }
}

export function wordsAt(address: usize): Words {
  return changetype<Words>(address);
}

/**
 * V8 runs `memory.copy` and `memory.fill` by calling out to C, which takes longer than a loop over
 * this many bytes does.
 */
const SHORT_BYTES = 256;

/** Copies between two ranges that are either the same or apart. */
export function copyBytes(target: usize, source: usize, bytes: i32): void {
  if (bytes > SHORT_BYTES || (bytes & 3) !== 0) return memory.copy(target, source, bytes);
  let done = 0;
  for (; done + 16 <= bytes; done += 16) v128.store(target + done, v128.load(source + done));
  for (; done < bytes; done += 4) store<i32>(target + done, load<i32>(source + done));
}

/** Zeroes a block from the arena, which may be written up to the end of its last cache line. */
export function zeroBlock(block: usize, bytes: i32): void {
  if (bytes > SHORT_BYTES) return memory.fill(block, 0, bytes);
  for (let done = 0; done < bytes; done += 16) v128.store(block + done, i32x4.splat(0));
}
