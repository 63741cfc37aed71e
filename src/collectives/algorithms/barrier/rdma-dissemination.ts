/**
 * Dissemination with no messages: each rank writes the barrier's number into the memory of the rank
 * 2^k ahead, and watches its own. Kini, thesis, 2003, section 4.1.2.
 *
 * ⌈lg N⌉ writes by every rank.
 */
import type { Scheduled } from "../../algorithm.js";
import { slotsForRanks } from "../../rdma/slot-transport.js";
import { disseminationBarrier } from "./dissemination.js";

export const rdmaDisseminationBarrier: Scheduled = {
  ...disseminationBarrier,
  open: slotsForRanks(0),
};
