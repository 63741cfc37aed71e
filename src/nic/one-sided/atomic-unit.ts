/**
 * Atomic read-modify-write on node memory, for the one-sided accesses of both ranks and agents.
 *
 * A unit copies the target's elements, computes on the copy, and commits each element with a
 * compare-and-swap. Every type and operator is therefore atomic per element, against other threads'
 * units and against a program's own `Atomics`. The NIC of Buntinas's dissertation (2003, sections
 * 5.2.2 and 5.2.3) had no such instruction across its bus, and shared a Peterson lock with its host
 * instead.
 */
import type { Arena } from "../../memory/arena.js";
import type { Element } from "../../memory/elements.js";
import { KIB } from "../../memory/layout.js";
import type { Cursor } from "../../memory/lists.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { Operator } from "../../memory/operators.js";
import {
  AccessVerb,
  type Accumulator,
  type AtomicVerb,
  PseudoOperator,
  widthOf,
} from "./access.js";

/** How much is copied at a time: little, so that the copy stays in L1 cache and is seldom stale. */
const BLOCK_BYTES = 2 * KIB;

export class AtomicUnit {
  /** The addresses of two scratch blocks: the target's values as read, and the values to commit. */
  private readonly before: number;
  private readonly after: number;

  constructor(
    private readonly memory: NodeMemory,
    arena: Arena,
  ) {
    this.before = arena.allocate(BLOCK_BYTES);
    this.after = arena.allocate(BLOCK_BYTES);
  }

  /**
   * Computes `target = target op operand` for each element. The two ranges must not overlap. Unless
   * `old` is 0, the target's former values are stored at that address, which may be the operand's.
   */
  accumulate(
    operator: Accumulator,
    element: Element,
    target: number,
    operand: number,
    bytes: number,
    old = 0,
  ): void {
    const { memory, before, after } = this;
    const width = widthOf(element);
    for (let start = 0; start < bytes; start += BLOCK_BYTES) {
      const block = Math.min(BLOCK_BYTES, bytes - start);
      memory.copy(before, target + start, block);
      this.combine(operator, element, 0, operand + start, block);
      let at = 0;
      for (;;) {
        at += memory.swapWhileEqual(
          target + start + at,
          before + at,
          after + at,
          block - at,
          width,
        );
        if (at === block) break;
        // Another thread changed this element, and `before` now has its new value.
        this.combine(operator, element, at, operand + start + at, width);
      }
      if (old !== 0) memory.copy(old + start, before, block);
    }
  }

  /** Like `accumulate`, for a target and operands that are lists in node memory. */
  accumulateAlong(
    operator: Accumulator,
    element: Element,
    target: Cursor,
    operands: Cursor,
    total: number,
    old = 0,
  ): void {
    for (let done = 0; done < total;) {
      if (target.left === 0) target.advance();
      if (operands.left === 0) operands.advance();
      const bytes = Math.min(total - done, target.left, operands.left);
      this.accumulate(operator, element, target.at, operands.at, bytes, old && old + done);
      target.skip(bytes, 1);
      operands.skip(bytes, 1);
      done += bytes;
    }
  }

  /**
   * Applies an atomic to one element. `operands` is the address of the operand, which is followed
   * by the value that a compare-and-swap expects. Returns the address of the element's old value,
   * which is valid until the unit's next call.
   */
  fetch(verb: AtomicVerb, element: Element, target: number, operands: number): number {
    const { memory, before } = this;
    const width = widthOf(element);
    if (verb === AccessVerb.FetchAndAdd) {
      this.accumulate(Operator.sum, element, target, operands, width);
    } else if (verb === AccessVerb.Swap) {
      do memory.copy(before, target, width);
      while (memory.swapWhileEqual(target, before, operands, width, width) === 0);
    } else {
      memory.copy(before, operands + width, width);
      memory.swapWhileEqual(target, before, operands, width, width);
    }
    return before;
  }

  /** Computes the values to commit, from offset `at` of the scratch blocks. */
  private combine(
    operator: Accumulator,
    element: Element,
    at: number,
    operand: number,
    bytes: number,
  ): void {
    const { memory, before, after } = this;
    if (operator === PseudoOperator.replace) memory.copy(after + at, operand, bytes);
    else if (operator === PseudoOperator.noop) memory.copy(after + at, before + at, bytes);
    else memory.reduce(operator, element, after + at, before + at, operand, bytes);
  }
}
