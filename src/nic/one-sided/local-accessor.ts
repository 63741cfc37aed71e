import { resolveRegion } from "../../fabric/regions.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Operator } from "../../memory/operators.js";
import { Counter } from "../../observe/counters.js";
import type { Port } from "../port.js";
import { type AtomicVerb, MAX_INLINE_BYTES, widthOf } from "./access.js";
import type { Accessor, TargetRegion } from "./accessor.js";
import { AtomicUnit } from "./atomic-unit.js";
import { orderAccesses } from "./ordering.js";

/**
 * One-sided access to regions on the rank's own node. The rank reads and writes the memory itself,
 * so every access is complete when its method returns.
 */
export class LocalAccessor implements Accessor {
  private readonly unit: AtomicUnit;
  /**
   * The address of a staging buffer for accumulates. The WebAssembly reduction kernels can read
   * only node memory, so an ordinary array is copied here first.
   */
  private readonly staging: number;

  constructor(private readonly port: Port) {
    this.unit = new AtomicUnit(port.memory, port.arena);
    this.staging = port.arena.allocate(MAX_INLINE_BYTES);
  }

  put(region: TargetRegion, offset: number, array: TypedArray): void {
    const bytes = sizeOf(array);
    this.port.memory.copyIn(this.begin(region, offset, bytes), array, 0, bytes);
    this.end(region);
  }

  accumulate(region: TargetRegion, offset: number, array: TypedArray, operator: Operator): void {
    const { unit, staging } = this;
    const { memory } = this.port;
    const bytes = sizeOf(array);
    const target = this.begin(region, offset, bytes);
    const address = memory.addressOf(array);
    if (address !== 0) unit.accumulate(operator, region.element, target, address, bytes);
    else {
      for (let start = 0; start < bytes; start += MAX_INLINE_BYTES) {
        const piece = Math.min(MAX_INLINE_BYTES, bytes - start);
        memory.copyIn(staging, array, start, piece);
        unit.accumulate(operator, region.element, target + start, staging, piece);
      }
    }
    this.end(region);
  }

  get(region: TargetRegion, offset: number, into: TypedArray): void {
    const bytes = sizeOf(into);
    this.port.memory.copyOut(into, 0, this.begin(region, offset, bytes), bytes);
    this.end(region);
  }

  atomic(region: TargetRegion, offset: number, verb: AtomicVerb, operands: number): void {
    const width = widthOf(region.element);
    const old = this.unit.fetch(verb, region.element, this.begin(region, offset, width), operands);
    this.end(region);
    this.port.memory.copy(operands, old, width);
  }

  /** Counts an access, orders it after earlier ones, and returns the address of its target. */
  private begin({ key }: TargetRegion, offset: number, bytes: number): number {
    const { memory, counters } = this.port;
    counters.add(Counter.accesses);
    const address = resolveRegion(memory.u32, key, offset, bytes);
    orderAccesses(memory, key);
    return address;
  }

  private end({ key }: TargetRegion): void {
    orderAccesses(this.port.memory, key);
  }
}
