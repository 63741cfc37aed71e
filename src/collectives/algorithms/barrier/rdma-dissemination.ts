/**
 * The dissemination barrier by RDMA, with no messages. In round k each rank writes the barrier's
 * number into the memory of the rank 2^k ahead, and polls its own memory. The source is Kini,
 * thesis, 2003, section 4.1.2.
 *
 * Each of N ranks makes ⌈lg N⌉ writes.
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForRanks } from "../../rdma/slot-transport.js";
import { disseminationBarrier } from "./dissemination.js";

export const rdmaDisseminationBarrier: Scheduled = {
  ...disseminationBarrier,
  open: slotsForRanks(0),
};
