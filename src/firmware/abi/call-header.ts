/**
 * A call header in node memory. `CallHeader`, in collectives/call-header.ts, describes its fields.
 * Its sender writes it, and it is published with the record, cell or buffer that holds it. It
 * starts on a multiple of 8. The most significant field of a word is on the left.
 *
 *   word 0      sequence
 *   word 1      fragment
 *   word 2      | element: 4 | operator: 4 | next algorithm: 8 | algorithm: 8 | collective: 8 |
 *   word 3      | variant: 2 | flags: 4 | pieces: 11 | data type: 5 | root: 10 |
 *   word 4      count
 *   word 5      detail
 *   words 6-7   total: float64
 *   words 8-9   tuning: float64
 *   word 10     | op number: 16 | caller: 16 |
 *
 * The element, and three of the flags, follow from the other fields of a `CallHeader`. They are
 * spelt out so that the firmware need know nothing of collectives and data types.
 */
export enum HeaderWord {
  Sequence,
  Fragment,
  Call,
  Data,
  Count,
  Detail,
  Total,
  Tuning = 8,
  Origin = 10,
}

export const CALL_HEADER_BYTES = 44;

export enum HeaderShift {
  Algorithm = 8,
  Next = 16,
  Operator = 24,
  Element = 28,
  Type = 10,
  Pieces = 15,
  Variant = 30,
}

/** How many forms one algorithm's schedule may have. */
export const VARIANTS = 4;

export const OP_NUMBER_SHIFT = 16;

export enum HeaderMask {
  Root = 0x3ff,
  Type = 0x1f,
  Pieces = 0x7ff,
  Operator = 0xf,
}

export enum HeaderFlag {
  IsBlocking = 1 << 26,
  IsSized = 1 << 27,
  IsVariableCount = 1 << 28,
  IsAmongNeighbors = 1 << 29,
}

export const NO_ALGORITHM = 0xff;
