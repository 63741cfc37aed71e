/**
 * What each rank of a communicator shows to the others on its node. Only that rank writes it.
 *
 *   0     card for even steps
 *   384   card for odd steps
 *   768   | offloaded |            the sequence number after its last offloaded call
 *   776   | even | odd |           with each card whose operator is a function, its `opNumber`
 *
 *   card  | step | sequence | call | extra | total: float64 | input | output | inline data ... |
 *   call  | flags: 4 | purpose: 5 | root: 10 | data type: 5 | operator: 4 | collective: 4 |
 *
 * An atomic store of `step` publishes a card, with up to 32 bytes of data in the same cache line.
 * A rank finishes a step only once all have published it, so when it writes the card for the next
 * but one, nobody can still be reading that card.
 */
export const SLOT_BYTES = 832;
export const CELL_BYTES = 384;
export const OFFLOADED_BYTE = 768;
export const OP_NUMBERS_BYTE = 776;

/** Words of a card. */

export const SEQUENCE = 1;
export const CALL = 2;
export const EXTRA = 3;
export const INPUT = 6;
export const OUTPUT = 7;

export const STEP_BYTE = 0;
export const TOTAL_BYTE = 16;
export const INLINE_BYTE = 32;
export const INLINE_BYTES = CELL_BYTES - INLINE_BYTE;
