/** Compare-and-swap along an array. It moves bits, so it serves every element type. */

/**
 * Does a compare-and-swap on each element of `width` bytes in turn. It stops at the first element
 * that is not as expected, stores the value that it found there in `expected`, and returns how many
 * bytes it swapped.
 */
export function swapWhileEqual(
  target: usize,
  expected: usize,
  desired: usize,
  bytes: u32,
  width: u32,
): u32 {
  switch (width) {
    case 8:
      return swapElements<u64>(target, expected, desired, bytes);
    case 4:
      return swapElements<u32>(target, expected, desired, bytes);
    case 2:
      return swapElements<u16>(target, expected, desired, bytes);
    case 1:
      return swapElements<u8>(target, expected, desired, bytes);
    default:
      return unreachable();
  }
}

function swapElements<T>(target: usize, expected: usize, desired: usize, bytes: u32): u32 {
  let done: u32 = 0;
  for (; done < bytes; done += u32(sizeof<T>())) {
    const wanted = load<T>(expected + done);
    const found = atomic.cmpxchg<T>(target + done, wanted, load<T>(desired + done));
    if (found !== wanted) {
      store<T>(expected + done, found);
      break;
    }
  }
  return done;
}
