/**
 * Allreduce by recursive doubling over RDMA, with no messages. Each rank writes its partial result
 * into a registered slot at its partner, and combines straight from its own slot. The source is
 * Kini, thesis, 2003, sections 5.2.1 and 5.3.
 *
 * If M is the largest power of two in N, then N ranks make M lg M + 2(N - M) writes. A vector of
 * over 2 KiB takes twice as many, as its flag is written separately.
 */
import { KIB } from "../../../memory/layout.js";
import type { Scheduled } from "../../algorithm.js";
import { slotsForRanks } from "../../rdma/slot-transport.js";
import { pairwiseAllreduce } from "./pairwise.js";

export const SLOT_DATA_BYTES = 64 * KIB;

export const rdmaPairwiseAllreduce: Scheduled = {
  ...pairwiseAllreduce,
  maxBlockBytes: () => SLOT_DATA_BYTES,
  open: slotsForRanks(SLOT_DATA_BYTES),
};
