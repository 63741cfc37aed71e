/**
 * Keeps the records between two nodes in order, whichever rails they take. Each travels inside a
 * NicKind.Numbered record, which the sending agent writes:
 *
 *   | the head, with the sending node as its source | number | the record |
 *
 * Numbers wrap, and so are compared only for equality.
 */
import type { Arena } from "../../memory/arena.js";
import type { RecordHandler } from "../../memory/mailbox.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { NicKind } from "../kinds.js";
import { BODY, lengthOf, writeHead } from "../record.js";

const NUMBER = BODY;
const INNER_BYTE = 4 * (NUMBER + 1);

export interface SequencerSetup {
  node: number;
  memory: Pick<NodeMemory, "i32" | "copy">;
  arena: Pick<Arena, "allocate" | "free">;
  firstSequence: number;
}

/** The two directions between this node and one other. */
export class Sequencer {
  private next: number;
  private wanted: number;
  /** Copies of the records that have overtaken the wanted one. */
  private readonly early = new Map<number, number>();

  constructor(private readonly setup: SequencerSetup) {
    this.next = this.wanted = setup.firstSequence;
  }

  /** Writes the record, with the next number, at `outbox`. */
  wrap(record: number, outbox: number): void {
    const { memory, node } = this.setup;
    const bytes = lengthOf(memory.i32, record);
    writeHead(memory.i32, outbox, NicKind.Numbered, INNER_BYTE + bytes, node, 0);
    memory.i32[(outbox >>> 2) + NUMBER] = this.next;
    memory.copy(outbox + INNER_BYTE, record, bytes);
    this.next = (this.next + 1) | 0;
  }

  /** Hands over the record inside if its turn has come, and then any that were waiting for it. */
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
    const { memory, arena } = this.setup;
    const bytes = lengthOf(memory.i32, record);
    const copy = arena.allocate(bytes);
    memory.copy(copy, record, bytes);
    this.early.set(number, copy);
  }
}
