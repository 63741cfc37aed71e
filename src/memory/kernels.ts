/**
 * The WebAssembly functions with which `NodeMemory` copies, reduces and makes atomic accesses.
 * scripts/kernels.js generates them, with SIMD instructions for the reductions.
 */

import { readFileSync } from "node:fs";
import { packageFile } from "../package-files.js";
import { Element, ELEMENT_BYTES } from "./elements.js";
import { Operator } from "./operators.js";

/**
 * Sets target[i] = left[i] op right[i], as JavaScript would on a typed array. The addresses are
 * aligned to the element. `target` may equal `left` or `right`, but must not overlap one otherwise.
 */
export type Reducer = (target: number, left: number, right: number, bytes: number) => void;

const ELEMENTS = ELEMENT_BYTES.length;
const LAST_OPERATOR_WITH_KERNEL = Operator.bxor;

let compiled: WebAssembly.Module | undefined;

/** Compiles the kernels, once per thread. Threads that are sent the module share its code. */
export function compileKernels(): WebAssembly.Module {
  return (compiled ??= new WebAssembly.Module(readFileSync(packageFile("#kernels"))));
}

/** The kernels, bound to one memory. Addresses are byte offsets into it, up to 4 GiB. */
export class Kernels {
  /** Copies as memmove does: the ranges may overlap, and need no alignment. */
  readonly copy: (target: number, source: number, bytes: number) => void;
  /**
   * `load` and `store` do what `Atomics` does on an int32, at a fraction of its cost in Node 20.
   */
  readonly load: (address: number) => number;
  readonly store: (address: number, value: number) => void;
  /** Spins until the int32 at `address` is no longer `old`, or has been read `maxLoads` times. */
  readonly watch: (address: number, old: number, maxLoads: number) => void;
  /**
   * Does a compare-and-swap on each element of `width` bytes in turn. It stops at the first element
   * that is not as expected, stores the value that it found there in `expected`, and returns how
   * many bytes it swapped.
   */
  readonly swapWhileEqual: (
    target: number,
    expected: number,
    desired: number,
    bytes: number,
    width: number,
  ) => number;
  private readonly reducers: Reducer[] = [];

  constructor(module: WebAssembly.Module, memory: WebAssembly.Memory) {
    const { exports } = new WebAssembly.Instance(module, { node: { memory } });
    this.copy = exports.copy as Kernels["copy"];
    this.watch = exports.watch as Kernels["watch"];
    this.load = exports.load as Kernels["load"];
    this.store = exports.store as Kernels["store"];
    this.swapWhileEqual = exports.swapWhileEqual as Kernels["swapWhileEqual"];
    for (let operator = Operator.sum; operator <= LAST_OPERATOR_WITH_KERNEL; operator++) {
      for (let element = 0; element < ELEMENTS; element++) {
        this.reducers.push(exports[`${Operator[operator]}_${Element[element]}`] as Reducer);
      }
    }
  }

  reducer(operator: Operator, element: Element): Reducer {
    if (operator > LAST_OPERATOR_WITH_KERNEL) {
      throw new RangeError(`The operator "${Operator[operator]}" has no kernel.`);
    }
    return this.reducers[operator * ELEMENTS + element];
  }
}
