import type { TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import { CACHE_LINE } from "../../memory/layout.js";
import type { Port } from "../port.js";
import { type AtomicVerb, widthOf } from "./access.js";
import type { Accessor, TargetRegion } from "./accessor.js";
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
  atomic(
    verb: AtomicVerb,
    region: TargetRegion,
    offset: number,
    value: Scalar,
    expected = value,
  ): Scalar {
    const { element } = region;
    const view = (this.operandViews[element] ??= this.port.memory.view(
      element,
      this.operands,
      2 * widthOf(element),
    ));
    view[0] = value;
    view[1] = expected;
    this.accessorFor(region).atomic(region, offset, verb, this.operands);
    return view[0];
  }

  /** Completes this rank's puts and accumulates to one world rank or, by default, to all ranks. */
  flush(rank?: number): void {
    this.remote.flush(rank);
    // A put within the node is plain stores. This atomic keeps later loads from passing them.
    Atomics.exchange(this.port.memory.i32, this.operands >>> 2, 0);
  }
}
