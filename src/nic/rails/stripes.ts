import { FLAG_BYTES, lengthOfTransfer, type Transfer } from "../../fabric/rdma.js";
import { alignUp, CACHE_LINE, type Extent } from "../../memory/layout.js";

export interface Stripes {
  /** One transfer for each rail. */
  stripes: Transfer[];
  /**
   * The transfer of a write's flag word, if any. It may start only when every stripe is complete.
   */
  flag: Transfer | undefined;
}

/**
 * Cuts a long RDMA transfer into one stripe for each rail, for `MultirailNetwork`. The cuts lie at
 * multiples of a cache line, so that no element is split.
 */
export function cutIntoStripes(transfer: Transfer, rails: number): Stripes {
  const { wakes } = transfer;
  const total = lengthOfTransfer(transfer);
  const plain = wakes === undefined ? total : total - FLAG_BYTES;
  const width = alignUp(plain / rails, CACHE_LINE);
  const stripes = Array.from({ length: rails }, (_, rail) =>
    partOf(transfer, rail * width, Math.min(plain, (rail + 1) * width)),
  );
  return { stripes, flag: wakes && { ...partOf(transfer, plain, total), wakes } };
}

function partOf(transfer: Transfer, from: number, to: number): Transfer {
  const { direction, node, key, offset, list, pieces } = transfer;
  const part: Extent[] = [];
  let start = 0;
  for (const { address, bytes } of pieces) {
    const skipped = Math.max(0, from - start);
    const taken = Math.min(bytes, to - start) - skipped;
    if (taken > 0) part.push({ address: address + skipped, bytes: taken });
    start += bytes;
  }
  return { direction, node, key, offset: offset + from, list, pieces: part };
}
