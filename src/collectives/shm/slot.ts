/**
 * The layout of a *slot*: the node memory in which one rank of a communicator publishes its state
 * to the other ranks of its node. Only that rank writes it. The `shared` algorithms proceed in
 * steps, and in each step every rank publishes one *cell* (see shm-collective.ts).
 *
 *   0     cell for even steps
 *   384   cell for odd steps
 *   768   | offloaded |    the sequence number after its last offloaded call (atomic)
 *   776   | even | odd |   for each cell whose operator is a function, the call's `opNumber`
 *
 *   cell  | step | sequence | call | extra | total: float64 | input | output | inline data ... |
 *   call  | flags: 4 | purpose: 5 | root: 10 | data type: 5 | operator: 4 | collective: 4 |
 *
 * `sequence`, `call` and `total` hold the call header. Each algorithm gives its own meaning to
 * `flags`, `extra`, `input` and `output`.
 *
 * An atomic store of `step` publishes a cell, with up to 32 bytes of data in the same cache line. A
 * rank finishes a step only once all ranks have published their cells for it. So when a rank
 * rewrites a cell, two steps later, no other rank can still be reading it.
 */
export const SLOT_BYTES = 832;
export const CELL_BYTES = 384;
export const OFFLOADED_BYTE = 768;
export const OP_NUMBERS_BYTE = 776;

// These are the indexes of a cell's 32-bit words.

export const SEQUENCE = 1;
export const CALL = 2;
export const EXTRA = 3;
export const INPUT = 6;
export const OUTPUT = 7;

export const STEP_BYTE = 0;
export const TOTAL_BYTE = 16;
export const INLINE_BYTE = 32;
export const INLINE_BYTES = CELL_BYTES - INLINE_BYTE;
