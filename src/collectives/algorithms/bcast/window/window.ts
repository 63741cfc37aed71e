/**
 * The root multicasts each chunk once, unreliably, and returns. It and a few co-roots each answer for
 * a group of leaves: they keep the chunk in a ring, watch for ACKs that the leaves write by RDMA,
 * and on a timeout send it reliably to those who have not answered. Liu, Mamidala and Panda, Fast and
 * Scalable MPI-Level Broadcast using InfiniBand's Hardware Multicast Support, 2004, sections 4 and 5.
 *
 * For each chunk: one multicast, a reliable copy for each co-root, and an ACK from one leaf in
 * `ackInterval`.
 */
import type { Driven } from "../../../algorithm.js";
import { WindowDriver } from "./driver.js";
import { serveRetransmitBuffers } from "./retransmit-buffer.js";
import { ACK_INTERVAL, CO_ROOTS, CREDITS, WINDOW } from "./settings.js";

export const windowBcast: Driven = {
  parameters: [WINDOW, CO_ROOTS, ACK_INTERVAL, CREDITS],
  open: (services) => new WindowDriver(services),
  serve: serveRetransmitBuffers,
};
