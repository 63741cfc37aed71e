/**
 * Exposes encoded values whose arrays come from `mpi.alloc` as a gather list (memory/lists.ts), so
 * that their receivers read those arrays in place.
 *
 *   staging   | the list | a copy of the values' other bytes |
 */
import { ENTRY_LENGTH, ListWriter } from "../../memory/lists.js";
import { type NodeMemory, SHORT_BYTES } from "../../memory/node-memory.js";
import { copyFromSource } from "../private-data.js";
import type { ByteRange } from "./format.js";
import { Segments } from "./segments.js";

/** A short array costs less to copy than to list. */
function isInPlace(memory: NodeMemory, range: ByteRange): boolean {
  return range.byteLength > SHORT_BYTES && memory.holds(range);
}

export class ListedSegments {
  /** How many bytes `stage` writes. */
  readonly stagedBytes: number;
  /** The ranges that have to be copied. */
  readonly rest: Segments;

  private constructor(
    private readonly memory: NodeMemory,
    private readonly ranges: readonly ByteRange[],
  ) {
    this.rest = new Segments(ranges.filter((range) => !isInPlace(memory, range)));
    // Each range that stays in place takes an entry, and so may the bytes before and after it.
    const entries = 2 * (ranges.length - this.rest.ranges.length) + 1;
    this.stagedBytes = 8 * (1 + ENTRY_LENGTH * entries) + this.rest.bytes;
  }

  /** Returns undefined if no array can stay in place. */
  static of(memory: NodeMemory, { ranges }: Segments): ListedSegments | undefined {
    const hasAny = ranges.some((range) => isInPlace(memory, range));
    return hasAny ? new ListedSegments(memory, ranges) : undefined;
  }

  stage(address: number): void {
    const { memory, rest } = this;
    let next = address + this.stagedBytes - rest.bytes;
    copyFromSource(memory, next, rest, 0, rest.bytes);
    const writer = new ListWriter();
    let start = next;
    for (const range of this.ranges) {
      if (isInPlace(memory, range)) {
        writer.add(start, next - start).add(range.byteOffset, range.byteLength);
        start = next;
      } else {
        next += range.byteLength;
      }
    }
    writer.add(start, next - start);
    writer.of(memory.bytes).writeListAt(memory, address);
  }
}
