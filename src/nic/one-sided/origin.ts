import type { TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import { CACHE_LINE } from "../../memory/layout.js";
import type { Port } from "../port.js";
import { type AtomicVerb, widthOf } from "./access.js";
import type { Accessor, Completion, Target, TargetRegion } from "./accessor.js";
import { LocalAccessor } from "./local-accessor.js";
import { RemoteAccessor } from "./remote-accessor.js";

export type Scalar = number | bigint;

/** The part of the rank's progress engine that one-sided access needs. */
export interface PortProgress {
  /** Handles incoming records until the condition holds. */
  waitFor(condition: Condition): void;
  /** Handles the records that have already arrived, without blocking. */
  drain(): void;
}

/**
 * The origin's side of one-sided access, which a rank's windows and locks use. It selects the local
 * or the remote accessor according to the target's node.
 */
export class Origin {
  private readonly local: LocalAccessor;
  private readonly remote: RemoteAccessor;
  /** The address of the two operands of an atomic, as `Accessor.atomic` takes them. */
  private readonly operands: number;
  /** Typed views of `operands`, indexed by Element. */
  private readonly operandViews: (TypedArray | undefined)[] = [];

  constructor(
    readonly port: Port,
    readonly progress: PortProgress,
  ) {
    this.local = new LocalAccessor(port);
    this.remote = new RemoteAccessor(port, (condition) => progress.waitFor(condition));
    this.operands = port.arena.allocate(CACHE_LINE);
  }

  accessorFor({ rank }: TargetRegion): Accessor {
    if (!this.port.isLocal(rank)) return this.remote;
    // A local access never waits, so it makes progress here. Otherwise a loop that polls a window
    // could wait for ever for a rank that is itself blocked on this rank's messages.
    this.progress.drain();
    return this.local;
  }

  /** Applies an atomic to one element, and returns the element's old value. */
  atomic(verb: AtomicVerb, target: Target, value: Scalar, expected = value): Scalar {
    const view = this.setOperands(target.region, value, expected);
    this.accessorFor(target.region).atomic(target, verb, this.operands, this.operands);
    return view[0];
  }

  /** Starts an atomic, which stores the element's old value in `old`. */
  startAtomic(
    verb: AtomicVerb,
    target: Target,
    value: Scalar,
    expected: Scalar,
    old: TypedArray,
    completion: Completion,
  ): void {
    this.setOperands(target.region, value, expected);
    this.accessorFor(target.region).atomic(target, verb, this.operands, old, completion);
  }

  /** Completes this rank's accesses to one world rank or, by default, to all ranks. */
  flush(rank?: number): void {
    this.remote.flush(rank);
    // A put within the node is plain stores. This atomic keeps later loads from passing them.
    Atomics.exchange(this.port.memory.i32, this.operands >>> 2, 0);
  }

  private setOperands({ element }: TargetRegion, value: Scalar, expected: Scalar): TypedArray {
    const view = (this.operandViews[element] ??= this.port.memory.view(
      element,
      this.operands,
      2 * widthOf(element),
    ));
    view[0] = value;
    view[1] = expected;
    return view;
  }
}
