// The step in which every rank makes a series of one-sided accesses. No two ranks have the same
// target, so the order of one rank's calls decides every result.
import fc from "fast-check";
import { dataOf, WINDOW_LENGTH } from "./data.js";

const SHAPE = [100, WINDOW_LENGTH / 100];
const ARRAY_CALLS = ["put", "iput", "get", "iget", "accumulate", "getAccumulate"];
const ELEMENT_CALLS = ["fetchAndOp", "ifetchAndAdd", "icompareAndSwap"];
const OPERATORS = {
  sum: (a, b) => a + b,
  max: Math.max,
  bxor: (a, b) => a ^ b,
  replace: (_, b) => b,
  noop: (a) => a,
};

/** `array` and `choice` are the generator's own arbitraries. */
export function accessSteps(array, choice) {
  const extent = (most) => fc.oneof(fc.nat(4), fc.constant(most));
  const access = fc.record({
    name: fc.constantFrom(...ARRAY_CALLS, ...ELEMENT_CALLS),
    op: fc.constantFrom(...Object.keys(OPERATORS)),
    layout: fc.record({
      shape: fc.constant(SHAPE),
      start: fc.tuple(fc.nat(3), fc.nat(3)),
      size: fc.tuple(extent(90), extent(150)),
    }),
    /** Without a layout, the access has as many elements, from this offset. */
    offset: fc.nat(8),
    hasLayout: fc.boolean(),
    input: array,
    into: fc.option(array, { nil: undefined, freq: 2 }),
  });
  return fc.record({
    kind: fc.constant("accesses"),
    comm: choice,
    distance: choice,
    lock: fc.constantFrom(undefined, { shared: true }, { shared: false }),
    accesses: fc.array(access, { minLength: 1, maxLength: 5 }),
  });
}

/** One rank's part in the step. It travels as source, and returns all that the rank fetched. */
export function makeAccesses({ rank, size }, window, step, index, { dataOf: given, operand }) {
  const target = (rank + step.distance) % size;
  if (step.lock) window.lock(target, step.lock);
  const results = step.accesses.map(({ name, op, layout, offset, hasLayout, ...arrays }, i) => {
    const length = layout.size[0] * layout.size[1];
    const place = hasLayout ? layout : offset;
    const input = operand(arrays.input, given(index + i, rank, length));
    const into = arrays.into && operand(arrays.into, new Int32Array(length));
    const [value] = given(index + i, rank, 1);
    const args = {
      put: [input, target, place],
      get: [target, place, length, { into }],
      accumulate: [input, target, place, op],
      getAccumulate: [input, target, place, op, { into }],
      fetchAndOp: [value, target, offset, op],
      fetchAndAdd: [value, target, offset],
      compareAndSwap: [0, value, target, offset],
    }[name.replace(/^i/, "")];
    const result = window[name](...args);
    return () => {
      const got = name.startsWith("i") ? result.wait() : result;
      return typeof got === "object" ? [...(into?.toArray?.() ?? got)] : (got ?? []);
    };
  });
  if (step.lock) window.unlock(target);
  const fetched = results.flatMap((collect) => collect());
  window.fence();
  return fetched;
}

/** The oracle's part. It applies the step to the windows, and gives what each rank fetches. */
export function accessResults({ distance, accesses }, index, windows) {
  return windows.map((_, rank) => {
    const target = windows[(rank + distance) % windows.length];
    return accesses.flatMap(({ name, op, layout: { start, size }, offset, hasLayout }, i) => {
      const isElement = ELEMENT_CALLS.includes(name);
      const inLayout = (n) =>
        (start[0] + Math.floor(n / size[1])) * SHAPE[1] + start[1] + (n % size[1]);
      const combine = {
        put: OPERATORS.replace,
        get: OPERATORS.noop,
        fetchAndAdd: OPERATORS.sum,
        compareAndSwap: (old, value) => (old === 0 ? value : old),
      }[name.replace(/^i/, "")];
      const olds = dataOf(index + i, rank, isElement ? 1 : size[0] * size[1]).map((value, n) => {
        const at = hasLayout && !isElement ? inLayout(n) : offset + n;
        const old = target[at];
        target[at] = (combine ?? OPERATORS[op])(old, value);
        return old;
      });
      return ["put", "iput", "accumulate"].includes(name) ? [] : [...olds];
    });
  });
}
