/**
 * Reliable broadcast over the hardware's unreliable one. Every node has the same ring of channels,
 * and each fragment binds to the next, whoever the root is. The root posts and returns; the data
 * waits in the channel for its readers. Nothing is acknowledged but a whole set of channels.
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, sections 5.5 to 5.7.
 *
 * One multicast per 16 KiB. Per set, a post by each rank, nodes - 1 packets up and a multicast down.
 *
 *   driver.ts        a rank's side         reclamation.ts   sync-up and sync-down
 *   agent.ts         an agent's side       sender.ts        multicast, timeout and the tree
 *   channels.ts      the memory            nack-aggregator.ts       the manager's answer to NACKs
 *   wire.ts          the records           layout.ts          parameters, sets and trees
 */
import type { Driven } from "../../../algorithm.js";
import { serveChannels } from "./agent.js";
import { ChannelDriver } from "./driver.js";
import { PARAMETERS } from "./layout.js";

export const channelsBcast: Driven = {
  parameters: PARAMETERS,
  open: (services) => new ChannelDriver(services),
  serve: serveChannels,
};
