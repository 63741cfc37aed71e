import type { TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import { CACHE_LINE } from "../../memory/layout.js";
import type { Port } from "../port.js";
import { type AtomicVerb, widthOf } from "./access.js";
import type { Accessor, RemoteRegion } from "./accessor.js";
import { LocalAccessor } from "./local-accessor.js";
import { RemoteAccessor } from "./remote-accessor.js";

export type Scalar = number | bigint;

/** How the rank drives its port. */
export interface PortProgress {
  waitFor(condition: Condition): void;
  drain(): void;
}

/** One rank's side of one-sided access, to whichever node. */
export class Origin {
  private readonly local: LocalAccessor;
  private readonly remote: RemoteAccessor;
  private readonly operands: number;
  /** Views of `operands`, by Element. */
  private readonly operandViews: (TypedArray | undefined)[] = [];

  constructor(
    readonly port: Port,
    readonly progress: PortProgress,
  ) {
    this.local = new LocalAccessor(port);
    this.remote = new RemoteAccessor(port, (condition) => progress.waitFor(condition));
    this.operands = port.arena.allocate(CACHE_LINE);
  }

  accessorFor({ rank }: RemoteRegion): Accessor {
    if (!this.port.isLocal(rank)) return this.remote;
    // A loop that polls a window may be waiting for something that this rank's messages hold up.
    this.progress.drain();
    return this.local;
  }

  /** Returns the old value. */
  atomic(
    verb: AtomicVerb,
    region: RemoteRegion,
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

  /** Completes this rank's puts and accumulates to one world rank, or to all. */
  flush(rank?: number): void {
    this.remote.flush(rank);
    // A put within the node is plain stores, which later loads could pass but for an atomic here.
    Atomics.exchange(this.port.memory.i32, this.operands >>> 2, 0);
  }
}
