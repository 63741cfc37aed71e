import { memcpy } from "../../memory/node-memory.js";
import { uint32At } from "./bytes.js";
import { deserialize } from "./decoder.js";
import type { ByteRange } from "./format.js";
import { Segments } from "./segments.js";
import { allocateBuffers } from "./view-table.js";

/**
 * The receive buffer of a long value, which puts the bytes of its arrays straight into the buffers
 * that the program will get. Only the head says what those are, and chunks may come in any order, so
 * one that overtakes the head waits in a copy.
 */
export class IncomingValue {
  private head: Uint8Array | undefined;
  private headMissing = 0;
  private buffers: ByteRange[] = [];
  private segments: Segments | undefined;
  private early: { offset: number; chunk: Uint8Array }[] = [];
  private hasFailed = false;

  /** After `onNoMemory`, the rest of the payload is dropped, so that its sender can finish. */
  constructor(private readonly onNoMemory: () => void) {}

  /** The chunk at offset 0 must hold the head's length. */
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
