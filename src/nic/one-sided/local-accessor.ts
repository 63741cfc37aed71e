import { resolveRegion } from "../../fabric/regions.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Operator } from "../../memory/operators.js";
import { Counter } from "../../observe/counters.js";
import type { Port } from "../port.js";
import { type AtomicVerb, MAX_INLINE_BYTES, widthOf } from "./access.js";
import type { Accessor, RemoteRegion } from "./accessor.js";
import { AtomicUnit } from "./atomic-unit.js";
import { orderAccesses } from "./ordering.js";

/** Within a node, a rank acts on the memory itself, and every access is complete on return. */
export class LocalAccessor implements Accessor {
  private readonly unit: AtomicUnit;
  /** The kernels cannot see an ordinary array. */
  private readonly staging: number;

  constructor(private readonly port: Port) {
    this.unit = new AtomicUnit(port.memory, port.arena);
    this.staging = port.arena.allocate(MAX_INLINE_BYTES);
  }

  put(place: RemoteRegion, offset: number, array: TypedArray): void {
    const bytes = sizeOf(array);
    this.port.memory.copyIn(this.begin(place, offset, bytes), array, 0, bytes);
    this.end(place);
  }

  accumulate(place: RemoteRegion, offset: number, array: TypedArray, operator: Operator): void {
    const { unit, staging } = this;
    const { memory } = this.port;
    const bytes = sizeOf(array);
    const target = this.begin(place, offset, bytes);
    const address = memory.addressOf(array);
    if (address !== 0) unit.accumulate(operator, place.element, target, address, bytes);
    else {
      for (let start = 0; start < bytes; start += MAX_INLINE_BYTES) {
        const piece = Math.min(MAX_INLINE_BYTES, bytes - start);
        memory.copyIn(staging, array, start, piece);
        unit.accumulate(operator, place.element, target + start, staging, piece);
      }
    }
    this.end(place);
  }

  get(place: RemoteRegion, offset: number, into: TypedArray): void {
    const bytes = sizeOf(into);
    this.port.memory.copyOut(into, 0, this.begin(place, offset, bytes), bytes);
    this.end(place);
  }

  atomic(place: RemoteRegion, offset: number, verb: AtomicVerb, operands: number): void {
    const width = widthOf(place.element);
    const old = this.unit.fetch(verb, place.element, this.begin(place, offset, width), operands);
    this.end(place);
    this.port.memory.copy(operands, old, width);
  }

  /** Returns the address that the access is to. */
  private begin({ key }: RemoteRegion, offset: number, bytes: number): number {
    const { memory, counters } = this.port;
    counters.add(Counter.accesses);
    const address = resolveRegion(memory.u32, key, offset, bytes);
    orderAccesses(memory, key);
    return address;
  }

  private end({ key }: RemoteRegion): void {
    orderAccesses(this.port.memory, key);
  }
}
