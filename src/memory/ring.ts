/**
 * A queue of records with one writer and one reader, which a mailbox has for each busy writer. It
 * is a chain of segments. The reader frees each segment back to the writer's arena, so in a steady
 * flow the same two segments alternate. The queue has no positions to wrap and never fills; the
 * credits of the layers above bound its length.
 *
 *   segment   | record | record | ... | jump |
 *   record    | stride | the caller's bytes ... |       starts on a cache line
 *   jump      | JUMP | next segment |
 *
 * A record's stride is the distance in bytes to the next one. Only the writer stores to a segment.
 * It zeroes the word where the next record will start, then publishes the present record with an
 * atomic store of its stride. So a small record's flag, header and payload cross between cores as
 * one cache line.
 */
import type { Arena } from "./arena.js";
import { CACHE_LINE, KIB } from "./layout.js";
import type { NodeMemory } from "./node-memory.js";

const SEGMENT_BYTES = 32 * KIB;
const JUMP = -1;

export class RingWriter {
  /** The address of the next record. A `RingReader` starts from this field's initial value. */
  position = 0;
  /** The bytes left for records in this segment. Its last cache line is set aside for the jump. */
  private room = 0;
  private stride = 0;

  constructor(
    private readonly memory: NodeMemory,
    private readonly arena: Arena,
  ) {
    this.startSegment();
  }

  /**
   * Returns the address at which to write the next record. `bytes` includes the record's first
   * word, which belongs to the ring and which the caller must not write.
   */
  claim(bytes: number): number {
    this.stride = (bytes + CACHE_LINE - 1) & -CACHE_LINE;
    if (this.stride > this.room) {
      const jump = this.position;
      this.startSegment();
      this.memory.i32[(jump >>> 2) + 1] = this.position;
      this.memory.store(jump, JUMP);
    }
    return this.position;
  }

  publish(): void {
    const record = this.position;
    this.position += this.stride;
    this.room -= this.stride;
    this.memory.i32[this.position >>> 2] = 0;
    this.memory.store(record, this.stride);
  }

  private startSegment(): void {
    this.position = this.arena.allocate(SEGMENT_BYTES);
    this.room = SEGMENT_BYTES - CACHE_LINE;
    this.memory.i32[this.position >>> 2] = 0;
  }
}

export class RingReader {
  private position: number;

  constructor(
    private readonly memory: NodeMemory,
    private readonly arena: Arena,
    private segment: number,
  ) {
    this.position = segment;
  }

  /**
   * Returns the next record without consuming it, or 0 if there is none. It does not follow a jump
   * to the next segment. With `maySpin`, it first waits briefly for a record.
   */
  peek(maySpin: boolean): number {
    const { memory, position } = this;
    if (maySpin) memory.watch(position, 0);
    return memory.load(position) > 0 ? position : 0;
  }

  /** Consumes the record that `peek` returned. */
  skip(): void {
    this.position += this.memory.i32[this.position >>> 2];
  }

  /**
   * Consumes and returns the next record, or 0 if there is none. It is valid until the next call.
   */
  next(): number {
    let stride = this.memory.load(this.position);
    if (stride === JUMP) {
      const following = this.memory.i32[(this.position >>> 2) + 1] >>> 0;
      this.arena.free(this.segment);
      this.segment = this.position = following;
      stride = this.memory.load(following);
    }
    if (stride === 0) return 0;
    const record = this.position;
    this.position += stride;
    return record;
  }
}
