import { memcpy } from "../../memory/node-memory.js";
import { uint32At } from "./bytes.js";
import { deserialize } from "./decoder.js";
import type { ByteRange } from "./format.js";
import { Segments } from "./segments.js";
import { allocateBuffers } from "./view-table.js";

/**
 * The receive buffer for a long encoded value. It writes the bytes of the value's arrays straight
 * into the buffers that the program will get. Those can be allocated only once the head has
 * arrived, as it lists them. Chunks may arrive in any order, so a chunk that overtakes the head is
 * copied and kept until then.
 */
export class IncomingValue {
  private head: Uint8Array | undefined;
  /** How many bytes of the head have yet to arrive. */
  private headMissing = 0;
  private buffers: ByteRange[] = [];
  /** The head and the buffers as one payload. It is undefined until the head is complete. */
  private segments: Segments | undefined;
  /** Copies of the chunks that arrived before the head was complete. */
  private early: { offset: number; chunk: Uint8Array }[] = [];
  private hasFailed = false;

  /**
   * `onNoMemory` is called if an allocation fails. The rest of the payload is then accepted and
   * dropped, so that the sender can finish.
   */
  constructor(private readonly onNoMemory: () => void) {}

  /** Stores a chunk of the payload. The chunk at offset 0 must include the head's length field. */
  write(offset: number, chunk: Uint8Array): void {
    if (this.segments !== undefined) return this.segments.write(offset, chunk);
    if (this.hasFailed) return;
    try {
      this.writeBeforeHeadIsWhole(offset, chunk);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      this.hasFailed = true;
      this.onNoMemory();
    }
  }

  decode(): unknown {
    return deserialize({ head: this.head as Uint8Array, buffers: this.buffers });
  }

  private writeBeforeHeadIsWhole(offset: number, chunk: Uint8Array): void {
    if (offset === 0) {
      this.head = new Uint8Array((this.headMissing = uint32At(chunk, 0)));
      for (const early of this.early) this.fillHead(this.head, early.offset, early.chunk);
    }
    const { head } = this;
    if (head !== undefined) this.fillHead(head, offset, chunk);
    if (head === undefined || this.headMissing > 0) {
      if (offset + chunk.length > (head?.length ?? 0))
        this.early.push({ offset, chunk: new Uint8Array(chunk) });
      return;
    }
    this.buffers = allocateBuffers(head);
    const segments = (this.segments = new Segments([head, ...this.buffers]));
    for (const next of [...this.early.splice(0), { offset, chunk }]) {
      const inHead = Math.max(0, head.length - next.offset);
      segments.write(next.offset + inHead, next.chunk.subarray(inHead));
    }
  }

  private fillHead(head: Uint8Array, offset: number, chunk: Uint8Array): void {
    const part = chunk.subarray(0, Math.max(0, head.length - offset));
    memcpy(head, offset, part);
    this.headMissing -= part.length;
  }
}
