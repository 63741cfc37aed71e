/**
 * Exposes values whose long arrays come from `mpi.alloc` as a gather list (memory/lists.ts), so
 * that the receivers of a `shared` exchange read those arrays in place.
 *
 *   staging   | the list | a copy of the values' other bytes |
 */
import { cursorAt, ENTRY_LENGTH, ListWriter } from "../../../memory/lists.js";
import type { NodeMemory } from "../../../memory/node-memory.js";
import { copyFromSource } from "../../../messaging/private-data.js";
import type { ByteRange } from "../../../messaging/serialization/format.js";
import { Segments } from "../../../messaging/serialization/segments.js";
import { copyToOutput, type Input, isLongValue, type Output } from "../../private-blocks.js";

function isInPlace(memory: NodeMemory, range: ByteRange): boolean {
  return isLongValue(range.byteLength) && memory.holds(range);
}

export class ListedInput {
  /** How many bytes `stage` writes. */
  readonly stagedBytes: number;
  private readonly rest: Segments;

  private constructor(
    private readonly memory: NodeMemory,
    private readonly ranges: readonly ByteRange[],
  ) {
    this.rest = new Segments(ranges.filter((range) => !isInPlace(memory, range)));
    // Each range that stays in place takes an entry, and so may the bytes before and after it.
    const entries = 2 * (ranges.length - this.rest.ranges.length) + 1;
    this.stagedBytes = 8 * (1 + ENTRY_LENGTH * entries) + this.rest.bytes;
  }

  /** Returns undefined if no array can stay in place, or more than `maxBytes` must be staged. */
  static of(memory: NodeMemory, input: Input, maxBytes: number): ListedInput | undefined {
    if (!(input instanceof Segments) || !input.ranges.some((range) => isInPlace(memory, range)))
      return undefined;
    const listed = new ListedInput(memory, input.ranges);
    return listed.stagedBytes <= maxBytes ? listed : undefined;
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

/** Copies `bytes` of a listed input, from its byte `start` on, to the output at `offset`. */
export function copyListToOutput(
  memory: NodeMemory,
  output: Output,
  offset: number,
  list: number,
  start: number,
  bytes: number,
): void {
  const cursor = cursorAt(memory.buffer, { address: list, isList: true });
  for (let done = 0; done < bytes; done += cursor.left) {
    cursor.advance(done === 0 ? start : 0);
    copyToOutput(memory, output, offset + done, cursor.at, Math.min(cursor.left, bytes - done));
  }
}
