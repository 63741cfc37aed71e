import type { Arena } from "../memory/arena.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { lengthOf } from "./record.js";

interface Owner {
  memory: Pick<NodeMemory, "i32" | "copy">;
  arena: Pick<Arena, "allocate">;
}

/**
 * Copies a record to a new block of the arena, which the caller must free. A handler needs this to
 * keep a record, as the mailbox reuses the original once the handler has returned.
 */
export function copyRecord({ memory, arena }: Owner, record: number): number {
  const bytes = lengthOf(memory.i32, record);
  const copy = arena.allocate(bytes);
  memory.copy(copy, record, bytes);
  return copy;
}
