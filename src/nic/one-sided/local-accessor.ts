import { resolveRegion } from "../../fabric/regions.js";
import type { TypedArray } from "../../memory/elements.js";
import { Pieces } from "../../memory/lists.js";
import { Counter } from "../../observe/counters.js";
import type { Port } from "../port.js";
import { type Accumulator, type AtomicVerb, MAX_INLINE_BYTES, widthOf } from "./access.js";
import type { Accessor, Completion, Target } from "./accessor.js";
import { AtomicUnit } from "./atomic-unit.js";
import { orderAccesses } from "./ordering.js";
import {
  bytesIn,
  copyAlong,
  cursorOf,
  gather,
  isInNodeMemory,
  type OriginBuffer,
  readerOf,
  scatter,
} from "./origin-buffer.js";
import { cursorFrom, extentOf } from "./target-layout.js";

/**
 * One-sided access to regions on the rank's own node. The rank reads and writes the memory itself,
 * so every access is complete when its method returns.
 */
export class LocalAccessor implements Accessor {
  private readonly unit: AtomicUnit;
  /**
   * The address of a staging buffer for accumulates. The WebAssembly reduction kernels can reach
   * only node memory, so an ordinary array's operands pass through here, and so do old values.
   */
  private readonly staging: number;

  constructor(private readonly port: Port) {
    this.unit = new AtomicUnit(port.memory, port.arena);
    this.staging = port.arena.allocate(MAX_INLINE_BYTES);
  }

  put(target: Target, source: OriginBuffer, completion?: Completion): void {
    const { memory } = this.port;
    const { layout } = target;
    const bytes = bytesIn(source);
    const address = this.begin(target, bytes);
    if (layout === undefined) gather(memory, address, readerOf(source), 0, bytes);
    else copyAlong(memory, cursorFrom(memory, address, layout, 0, bytes), cursorOf(source), bytes);
    this.end(target);
    completion?.finish();
  }

  get(target: Target, into: OriginBuffer, completion?: Completion): void {
    const { memory } = this.port;
    const { layout } = target;
    const bytes = bytesIn(into);
    const address = this.begin(target, bytes);
    if (layout === undefined) scatter(memory, into, 0, address, bytes);
    else copyAlong(memory, cursorOf(into), cursorFrom(memory, address, layout, 0, bytes), bytes);
    this.end(target);
    completion?.finish();
  }

  accumulate(
    target: Target,
    source: OriginBuffer,
    operator: Accumulator,
    old?: OriginBuffer,
  ): void {
    const { unit, staging } = this;
    const { memory } = this.port;
    const { layout, region } = target;
    const total = bytesIn(source);
    const address = this.begin(target, total);
    const isStaged = !isInNodeMemory(memory, source);
    const reader = readerOf(source);
    const isListed = layout !== undefined || source instanceof Pieces;
    const to = isListed ? cursorFrom(memory, address, layout, 0, total) : undefined;
    const inPlace = isListed && !isStaged ? cursorOf(source) : undefined;
    const oldAddress = old === undefined ? 0 : staging;
    for (let start = 0; start < total; start += MAX_INLINE_BYTES) {
      const bytes = Math.min(MAX_INLINE_BYTES, total - start);
      if (isStaged) gather(memory, staging, reader, start, bytes);
      if (to === undefined) {
        const operand = isStaged ? staging : (source as TypedArray).byteOffset + start;
        unit.accumulate(operator, region.element, address + start, operand, bytes, oldAddress);
      } else {
        const operands = inPlace ?? cursorFrom(memory, staging);
        unit.accumulateAlong(operator, region.element, to, operands, bytes, oldAddress);
      }
      if (old !== undefined) scatter(memory, old, start, staging, bytes);
    }
    this.end(target);
  }

  atomic(
    target: Target,
    verb: AtomicVerb,
    operands: number,
    old: TypedArray | number,
    completion?: Completion,
  ): void {
    const { memory } = this.port;
    const { element } = target.region;
    const width = widthOf(element);
    const before = this.unit.fetch(verb, element, this.begin(target, width), operands);
    this.end(target);
    if (typeof old === "number") memory.copy(old, before, width);
    else memory.copyOut(old, 0, before, width);
    completion?.finish();
  }

  /** Counts an access, orders it after earlier ones, and returns the address of its first byte. */
  private begin({ region: { key }, offset, layout }: Target, bytes: number): number {
    const { memory, counters } = this.port;
    counters.add(Counter.accesses);
    const extent = layout === undefined ? bytes : extentOf(layout);
    const address = resolveRegion(memory.u32, key, offset, extent);
    orderAccesses(memory, key);
    return address;
  }

  private end({ region }: Target): void {
    orderAccesses(this.port.memory, region.key);
  }
}
