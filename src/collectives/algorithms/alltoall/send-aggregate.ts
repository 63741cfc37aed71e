/**
 * Alltoall with send-side aggregation. A rank's *counterpart* on a node is the rank with the same
 * local index there. A node's ranks first send each block to its destination's counterpart on their
 * own node. That rank then sends the destination the whole node's blocks for it, which arrive in
 * their final order. The source is Kumar et al., multicore alltoall, section 5.
 *
 * With K nodes of c ranks, a rank sends c - 1 messages within its node, then K - 1 of c blocks,
 * unless their size makes the counterparts use Bruck's exchange.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { counterpartsOf, localRanksOf } from "../patterns/counterparts.js";
import { exchange, exchangeBetween } from "../patterns/exchanges.js";
import { inTurnAfter } from "../patterns/members.js";

export const sendAggregateAlltoall: Scheduled = {
  variant: (bytes, nodes) => exchangeBetween(nodes, bytes && bytes * nodes.membersOf(0)),

  write(plan) {
    const { me, nodes } = plan;
    const output = plan.output(me);
    const localRanks = localRanksOf(me, nodes);
    const { clients } = localRanks[me - localRanks[0].rank];

    // The clients are the ranks whose counterpart on this node is this rank. The table has a row
    // from each rank of this node, with a cell for each client.
    const rows = plan.table(localRanks.length, clients.length);
    localRanks.forEach((localRank, localIndex) => {
      const packed =
        localRank.rank === me ? rows[localIndex] : plan.scratch(localRank.clients.length);
      localRank.clients.forEach((destination, i) => {
        plan.copy(packed.slice(i, 1), plan.input(me).slice(destination, 1));
      });
      if (localRank.rank === me) return;
      plan.send(localRank.rank, packed);
      plan.receive(localRank.rank, rows[localIndex]);
    });

    const own = clients.indexOf(me);
    const outgoing = inTurnAfter(own, clients.length).map((i) => {
      const span = plan.scratch(localRanks.length);
      plan.copy(span, plan.column(rows, i));
      return { peer: clients[i], span };
    });
    plan.copy(output.slice(localRanks[0].rank, localRanks.length), plan.column(rows, own));
    const incoming = counterpartsOf(me, nodes).map(({ rank, first, count }) => ({
      peer: rank,
      span: output.slice(first, count),
    }));
    exchange(plan, plan.variant, { position: own, outgoing, incoming });
  },
};
