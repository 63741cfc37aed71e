/**
 * The layout of a *slot*: the node memory in which one rank of a communicator publishes its state
 * to the other ranks of its node. Only that rank writes it. The `shared` algorithms proceed in
 * steps, and in each step every rank publishes one *cell*.
 *
 *   0     cell for even steps
 *   384   cell for odd steps
 *   768   the sequence number after the rank's last offloaded call
 *
 *   cell  | call header | step | input | extra | inline data ... | output |
 *
 * The ranks compare call headers in a call's first step. Each algorithm gives its own meaning to
 * `input`, `extra` and `output`.
 *
 * An atomic store of `step` publishes a cell, with one number of data in the same cache line. A
 * rank finishes a step only once all ranks have published their cells for it. So when a rank
 * rewrites a cell, two steps later, no other rank can still be reading it.
 */
export enum SlotByte {
  OddCell = 384,
  Offloaded = 768,
  Length = 832,
}

export enum CellWord {
  Step = 11,
  Input,
  Extra,
  Inline,
  Output = 94,
}

export const INLINE_BYTES = 4 * (CellWord.Output - CellWord.Inline);
