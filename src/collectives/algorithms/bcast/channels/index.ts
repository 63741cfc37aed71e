/**
 * The `multicast-channels` broadcast: a reliable broadcast over unreliable multicast. Every node
 * has an identical ring of buffers, the *channels*. A message is cut into *fragments* of up to 16
 * KiB, and each fragment takes the next channel, whichever rank is the root. The root posts a
 * fragment to its agent and returns, and the data waits in each node's channel until the ranks
 * there read it.
 *
 * Fragments are not acknowledged singly. The channels are divided into *sets*, and a rank that has
 * finished with a set sends a *sync-up*. Agents merge these on the way to one agent, the *manager*,
 * whose *sync-down* frees the set on every node. The source is Yu, Enhancing MPI with Modern
 * Networking Mechanisms, 2006, sections 5.5 to 5.7.
 *
 * Each fragment costs one multicast. Each set costs a record from every rank to its agent, a packet
 * up from every node but the manager's, and one multicast down.
 *
 *   driver.ts            posts and reads fragments on a rank
 *   agent.ts             fills and frees a node's channels
 *   sender.ts            multicasts, probes after a timeout, and relays after fail-over
 *   reclamation.ts       merges sync-ups, and sends the sync-down
 *   nack-aggregator.ts   answers NACKs on the manager
 *   layout.ts            defines the parameters, the sets and the trees
 *   channels.ts          lays out the channels in node memory
 *   wire.ts              lays out the records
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
