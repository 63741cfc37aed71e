/**
 * Storage for blocks whose lengths are learnt as they arrive: values, and the `v` collectives.
 * A cell only refers to this part's segment of its block, so copying one moves no data. A message is
 *
 *   | a length table | the segments, end to end |
 *
 * but a lone segment that ends its block needs no table.
 */
import type { Port } from "../../nic/port.js";
import type { Arithmetic } from "../combine.js";
import type { Schedule, Span, Step } from "../schedule/schedule.js";
import type { Packed, CellStorage } from "./cell-storage.js";
import { Continuation } from "./continuation.js";
import type { Descriptor } from "./descriptor.js";
import {
  bytesIndex,
  EMPTY,
  joinSegments,
  remainingIndex,
  type Segment,
  tableBytes,
  UNKNOWN,
} from "./length-table.js";
import { ValueReduction } from "./value-reduction.js";

function totalOf(cells: readonly Segment[]): number {
  return cells.reduce((sum, cell) => sum + cell.bytes, 0);
}

function isUnfinished(cell: Segment): boolean {
  return cell.remaining > 0;
}

export class VariableCountStorage implements CellStorage {
  /** Stays undefined while nothing is left for another part. */
  next: Continuation | undefined = undefined;
  private readonly cells: Segment[][];
  private readonly allocations: number[] = [];

  constructor(
    private readonly port: Port,
    private readonly schedule: Schedule,
    private readonly arithmetic: Arithmetic,
    /** The most of a reduction's result that one part may carry. */
    private readonly segmentBytes: number,
    private readonly earlier: Continuation | undefined,
  ) {
    this.cells = schedule.buffers.map(() => []);
  }

  /** Where an algorithm cuts a value into pieces, the first has it all. */
  attach(member: number, descriptor: Descriptor): void {
    const { buffers, pieces } = this.schedule;
    const input = buffers[member].slice(0, buffers[member].cells / pieces);
    this.refer(input, descriptor.inputTable, descriptor.input, true);
  }

  copy(into: Span, from: Span): void {
    this.read(from).forEach((cell, i) => (this.cells[into.buffer][into.first + i] = cell));
  }

  /** A value is one cell. */
  reduce({ index, target, left, right }: Step): void {
    const { memory } = this.port;
    const operand = this.cellAt(left.buffer, left.first);
    let reduction = this.earlier?.reductions.get(index);
    if (reduction === undefined && operand.bytes + operand.remaining === 0)
      return this.clear(target);
    reduction ??= new ValueReduction();
    reduction.take(memory, this.arithmetic, operand, this.cellAt(right.buffer, right.first));

    const { remaining } = reduction;
    const bytes = remaining === UNKNOWN ? 0 : Math.min(remaining, this.segmentBytes);
    const address = this.allocate(bytes);
    reduction.write(memory, address, bytes);
    this.cells[target.buffer][target.first] = { address, bytes, remaining: reduction.remaining };
    if (reduction.remaining > 0) this.continuation().reductions.set(index, reduction);
  }

  pack(span: Span): Packed {
    const cells = this.read(span);
    const continues = cells.some(isUnfinished);
    if (cells.length === 1 && !continues) return cells[0];
    const header = tableBytes(cells.length, continues);
    const bytes = header + totalOf(cells);
    const address = this.allocate(bytes);
    joinSegments(this.port.memory, cells, address, address + header, continues);
    return { address, bytes, continues };
  }

  receiveBufferFor(_span: Span, bytes: number): number {
    return this.allocate(bytes);
  }

  unpack(span: Span, address: number, bytes: number, continues: boolean): void {
    if (span.cells === 1 && !continues)
      this.cells[span.buffer][span.first] = { address, bytes, remaining: 0 };
    else this.refer(span, address, address + tableBytes(span.cells, continues), continues);
  }

  takeFrom(): never {
    throw new Error("ragged blocks have no length until a message gives it");
  }

  /** The place that a member offers has room only for blocks that come whole. */
  deliver(member: number, descriptor: Descriptor): { output: number; table: number } {
    const { buffers, members, pieces } = this.schedule;
    const buffer = buffers[members + member];
    const cells = this.read(buffer.slice(0, buffer.cells / pieces));
    const bytes = totalOf(cells);
    const fits = bytes <= descriptor.outputCapacity && !cells.some(isUnfinished);
    const output = fits ? descriptor.output : this.port.arena.allocate(bytes);
    const table = this.port.arena.allocate(tableBytes(cells.length));
    joinSegments(this.port.memory, cells, table, output);
    return { output, table };
  }

  free(): void {
    for (const address of this.allocations) this.port.arena.free(address);
  }

  /** Stands in for a step whose blocks all ended in an earlier part. */
  clear({ buffer, first, cells }: Span): void {
    for (let i = 0; i < cells; i++) this.cells[buffer][first + i] = EMPTY;
  }

  /** Whether any block in the span goes on in the next part. */
  continues({ buffer, first, cells }: Span): boolean {
    for (let i = 0; i < cells; i++) if (isUnfinished(this.cellAt(buffer, first + i))) return true;
    return false;
  }

  continuation(): Continuation {
    return (this.next ??= new Continuation(this.arithmetic.combine));
  }

  private allocate(bytes: number): number {
    const address = this.port.arena.allocate(bytes);
    this.allocations.push(address);
    return address;
  }

  private cellAt(buffer: number, cell: number): Segment {
    return this.cells[buffer][cell] ?? EMPTY;
  }

  private read({ buffer, first, cells, across }: Span): Segment[] {
    const found: Segment[] = [];
    for (let i = 0; i < cells; i++) {
      found.push(across ? this.cellAt(buffer + i, first) : this.cellAt(buffer, first + i));
    }
    return found;
  }

  /** Points the span's cells at segments that lie end to end. */
  private refer(span: Span, table: number, address: number, hasRemaining: boolean): void {
    const { u32, f64 } = this.port.memory;
    for (let i = 0; i < span.cells; i++) {
      const bytes = u32[bytesIndex(table, i)];
      const remaining = hasRemaining ? f64[remainingIndex(table, span.cells, i)] : 0;
      this.cells[span.buffer][span.first + i] = { address, bytes, remaining };
      address += bytes;
    }
  }
}
