/**
 * The `multicast-window` broadcast: a sliding window over unreliable multicast. The root cuts the
 * message into chunks, multicasts each once, and returns without waiting for their ACKs. The root
 * and a few other ranks, the *co-roots*, are each the *leader* of some of the remaining ranks, its
 * *leaves*. A leader's agent keeps each chunk in a ring and watches for the ACKs that the leaves
 * write by RDMA. After a timeout it sends the chunk reliably to the leaves that have not
 * acknowledged it.
 *
 * The source is Liu, Mamidala and Panda, Fast and Scalable MPI-Level Broadcast using InfiniBand's
 * Hardware Multicast Support, 2004, sections 4 and 5.
 *
 * Each chunk costs one multicast, a reliable copy for each co-root, and an ACK from one leaf in
 * `ackInterval`.
 *
 *   driver.ts              sends and receives chunks on a rank
 *   send-window.ts         applies flow control at the root
 *   reorder-buffer.ts      holds the chunks that a rank has not yet consumed
 *   reporter.ts            sends a rank's ACKs and credits
 *   retransmit-buffer.ts   keeps and resends chunks on an agent
 *   roles.ts               assigns leaves to leaders
 *   settings.ts            defines the parameters
 *   wire.ts                lays out the records and the ACK words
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
