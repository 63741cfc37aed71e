/**
 * Keeps the records between two nodes in order, whichever rails they take. Each travels inside a
 * NicKind.Numbered record, which the sending agent writes:
 *
 *   | record header, with the sending node as its source | sequence number | the inner record |
 *
 * Sequence numbers wrap, and so are compared only for equality.
 */
import type { Arena } from "../../memory/arena.js";
import type { RecordHandler } from "../../fabric/fabric.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { NicKind } from "../kinds.js";
import { BODY, lengthOf, writeHead } from "../record.js";
import { copyRecord } from "../record-copy.js";

const NUMBER = BODY;
const INNER_BYTE = 4 * (NUMBER + 1);

export interface SequencerSetup {
  node: number;
  memory: Pick<NodeMemory, "i32" | "copy">;
  arena: Pick<Arena, "allocate" | "free">;
  firstSequence: number;
}

/** Numbers the records that go to one other node, and reorders those that come from it. */
export class Sequencer {
  private next: number;
  private wanted: number;
  /** The addresses of copies of the records that have overtaken `wanted`, by sequence number. */
  private readonly early = new Map<number, number>();

  constructor(private readonly setup: SequencerSetup) {
    this.next = this.wanted = setup.firstSequence;
  }

  /** Writes at `outbox` a Numbered record that holds `record` and the next sequence number. */
  wrap(record: number, outbox: number): void {
    const { memory, node } = this.setup;
    const bytes = lengthOf(memory.i32, record);
    writeHead(memory.i32, outbox, NicKind.Numbered, INNER_BYTE + bytes, node, 0);
    memory.i32[(outbox >>> 2) + NUMBER] = this.next;
    memory.copy(outbox + INNER_BYTE, record, bytes);
    this.next = (this.next + 1) | 0;
  }

  /**
   * Delivers the inner record if it is next in sequence, and then any that were waiting for it. A
   * record that has arrived early is copied and kept.
   */
  unwrap(numbered: number, handler: RecordHandler): void {
    const { memory, arena } = this.setup;
    const number = memory.i32[(numbered >>> 2) + NUMBER];
    if (number !== this.wanted) return this.keep(number, numbered + INNER_BYTE);
    handler.handle(numbered + INNER_BYTE);
    for (;;) {
      const copy = this.early.get((this.wanted = (this.wanted + 1) | 0));
      if (copy === undefined) return;
      this.early.delete(this.wanted);
      handler.handle(copy);
      arena.free(copy);
    }
  }

  private keep(number: number, record: number): void {
    this.early.set(number, copyRecord(this.setup, record));
  }
}
