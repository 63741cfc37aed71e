/**
 * Direct Eager: each rank tells the ranks ahead of it where their blocks go, then writes its own to
 * the ranks behind it. The orders are opposed, so the first address that a rank needs is the first
 * that its owner sent. Sur, Jin and Panda, 2004, section 5.4.
 *
 * N - 1 writes each of addresses, data and acknowledgements per rank. Best for long blocks.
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
