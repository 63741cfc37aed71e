/**
 * Recursive doubling with no messages: each rank writes its sum into a slot at its partner, and
 * combines straight from its own slot. Kini, thesis, 2003, sections 5.2.1 and 5.3.
 *
 * With a core of M, M lg M + 2(N - M) writes, or twice that above 2 KiB.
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
