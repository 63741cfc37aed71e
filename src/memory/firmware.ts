/** Loads the firmware, which is the WebAssembly module that is built from src/firmware/. */

import { readFileSync } from "node:fs";
import { packageFile } from "../package-files.js";
import type { Element } from "./elements.js";
import { Operator } from "./operators.js";

const LAST_OPERATOR_WITH_KERNEL = Operator.bxor;

let compiled: WebAssembly.Module | undefined;

/** Compiles the firmware, once per thread. Threads that are sent the module share its code. */
export function compileFirmware(): WebAssembly.Module {
  return (compiled ??= new WebAssembly.Module(readFileSync(packageFile("#firmware"))));
}

/** The firmware, bound to one memory. Addresses are byte offsets into it, up to 4 GiB. */
export class Firmware {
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
  private readonly reduceUnchecked: Firmware["reduce"];

  constructor(module: WebAssembly.Module, memory: WebAssembly.Memory) {
    const { exports } = new WebAssembly.Instance(module, { env: { memory } });
    this.copy = exports.copy as Firmware["copy"];
    this.watch = exports.watch as Firmware["watch"];
    this.load = exports.load as Firmware["load"];
    this.store = exports.store as Firmware["store"];
    this.swapWhileEqual = exports.swapWhileEqual as Firmware["swapWhileEqual"];
    this.reduceUnchecked = exports.reduce as Firmware["reduce"];
  }

  /** Sets target[i] = left[i] op right[i]. src/firmware/kernels/reduce.ts gives the contract. */
  reduce(
    operator: Operator,
    element: Element,
    target: number,
    left: number,
    right: number,
    bytes: number,
  ): void {
    if (operator > LAST_OPERATOR_WITH_KERNEL) {
      throw new RangeError(`The operator "${Operator[operator]}" has no kernel.`);
    }
    this.reduceUnchecked(operator, element, target, left, right, bytes);
  }
}
