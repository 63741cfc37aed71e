/**
 * A length table describes variable-count blocks that lie end to end in node memory. A long block
 * goes in several fragments, and the bytes of it that one fragment carries are a *segment*.
 *
 *   table     | int32 per block: bytes in this fragment | float64 per block: bytes in later ones |
 *   segment   | address | bytes | bytes in later fragments: float64 |
 *
 * The second half of a table starts on a multiple of 8. A message omits that half if all its blocks
 * end in it. A table is written by the thread that allocates it, before that thread sends the
 * descriptor, completion or message that refers to it.
 *
 * The bytes in later fragments are Infinity for the result of a reduction whose operands are still
 * arriving.
 */
export enum SegmentWord {
  Address,
  Bytes,
  Remaining,
  Length = 4,
}
