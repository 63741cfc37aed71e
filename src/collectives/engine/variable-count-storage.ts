/**
 * The storage of an operation whose blocks' lengths are learnt as they arrive, as for values and
 * the `v` collectives. A cell only refers to a *segment*, the bytes of its block that this fragment
 * carries, so copying a cell moves no data. A message's payload is
 *
 *   | a length table | the segments, end to end |
 *
 * except that a single segment which ends its block is sent without a table.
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
  /** The state for the next fragment. It stays undefined if no block continues. */
  next: Continuation | undefined = undefined;
  /** The segment that each cell refers to, by buffer and then by cell. */
  private readonly cells: Segment[][];
  private readonly allocations: number[] = [];

  constructor(
    private readonly port: Port,
    private readonly schedule: Schedule,
    private readonly arithmetic: Arithmetic,
    /** The most bytes of a reduction's result that one fragment may carry. */
    private readonly segmentBytes: number,
    /** The state from the previous fragment, or undefined in the first. */
    private readonly earlier: Continuation | undefined,
  ) {
    this.cells = schedule.buffers.map(() => []);
  }

  /** A value cannot be cut, so if the algorithm asks for pieces, the first one holds all of it. */
  attach(member: number, descriptor: Descriptor): void {
    const { buffers, pieces } = this.schedule;
    const input = buffers[member].slice(0, buffers[member].cells / pieces);
    this.refer(input, descriptor.inputTable, descriptor.input, true);
  }

  copy(into: Span, from: Span): void {
    this.read(from).forEach((cell, i) => (this.cells[into.buffer][into.first + i] = cell));
  }

  /** Reduces two values. Only the first cell of each span is used, as a value is never cut. */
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
    throw new Error("variable-count blocks have no length until a message gives it");
  }

  /**
   * The member's own output buffer is used only if all the blocks fit and none of them continues.
   */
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

  /** Empties the target of a step that is skipped because its blocks ended in earlier fragments. */
  clear({ buffer, first, cells }: Span): void {
    for (let i = 0; i < cells; i++) this.cells[buffer][first + i] = EMPTY;
  }

  /** Whether any block in the span continues in the next fragment. */
  continues({ buffer, first, cells }: Span): boolean {
    for (let i = 0; i < cells; i++) if (isUnfinished(this.cellAt(buffer, first + i))) return true;
    return false;
  }

  /** Returns `next`, and creates it if need be, which commits this participant to that fragment. */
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
