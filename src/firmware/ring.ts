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
import { CACHE_LINE, KIB } from "./abi/memory-map.js";
import { allocate, create, free } from "./arena.js";

const SEGMENT_BYTES = 32 * KIB;
const JUMP = -1;

@unmanaged
export class RingWriter {
  /** The address of the next record. A `RingReader` starts from this field's first value. */
  position: usize;
  /** The bytes left for records in this segment. Its last cache line is set aside for the jump. */
  private room: i32;
  private stride: i32;

  static open(): RingWriter {
    const writer = create<RingWriter>();
    writer.startSegment();
    return writer;
  }

  /**
   * Returns the address at which to write the next record. `bytes` includes the record's first
   * word, which belongs to the ring and which the caller must not write.
   */
  claim(bytes: i32): usize {
    this.stride = (bytes + CACHE_LINE - 1) & -CACHE_LINE;
    if (this.stride > this.room) {
      const jump = this.position;
      this.startSegment();
      store<usize>(jump + 4, this.position);
      atomic.store<i32>(jump, JUMP);
    }
    return this.position;
  }

  publish(): void {
    const record = this.position;
    this.position += this.stride;
    this.room -= this.stride;
    store<i32>(this.position, 0);
    atomic.store<i32>(record, this.stride);
  }

  private startSegment(): void {
    this.position = allocate(SEGMENT_BYTES);
    this.room = SEGMENT_BYTES - CACHE_LINE;
    store<i32>(this.position, 0);
  }
}

@unmanaged
export class RingReader {
  /** The next of its mailbox's rings. */
  next: RingReader | null;
  private segment: usize;
  private position: usize;

  static open(firstSegment: usize): RingReader {
    const reader = create<RingReader>();
    reader.segment = reader.position = firstSegment;
    return reader;
  }

  /** Consumes and returns a record, or 0 if there is none. It is valid until the next call. */
  read(): usize {
    let stride = atomic.load<i32>(this.position);
    if (stride === JUMP) {
      const following = load<usize>(this.position + 4);
      free(this.segment);
      this.segment = this.position = following;
      stride = atomic.load<i32>(following);
    }
    if (stride === 0) return 0;
    const record = this.position;
    this.position += stride;
    return record;
  }
}
