/**
 * The Direct Eager alltoall of Sur, Jin and Panda, 2004, section 5.4. Each rank tells the others
 * where to write their blocks, starting with the rank ahead of it. It then writes its own blocks by
 * RDMA, starting with the rank behind it. The two orders are opposite, so the first address that a
 * rank needs is the first that its owner sent.
 *
 * Each of N ranks writes N - 1 addresses, N - 1 blocks and N - 1 acknowledgements. This suits long
 * blocks.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { DirectRdmaTransport } from "../../rdma/direct-transport.js";
import { peersInTurn } from "../patterns/members.js";

export const rdmaDirectAlltoall: Scheduled = {
  open: (services) => new DirectRdmaTransport(services),

  write(plan) {
    const input = plan.input(plan.me);
    const output = plan.output(plan.me);
    const peers = peersInTurn(plan);
    for (const peer of peers) plan.receive(peer, output.slice(peer, 1));
    for (const peer of peers.toReversed()) plan.send(peer, input.slice(peer, 1));
    plan.copy(output.slice(plan.me, 1), input.slice(plan.me, 1));
  },
};
