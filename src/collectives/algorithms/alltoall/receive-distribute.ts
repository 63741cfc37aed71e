/**
 * Alltoall with receive-side distribution. A rank's *counterpart* on a node is the rank with the
 * same local index there. A rank sends each counterpart all its blocks for that node, straight from
 * its input, and the counterparts distribute them within their nodes. The source is Kumar et al.,
 * multicore alltoall, section 5.
 *
 * With K nodes of c ranks, a rank sends K - 1 messages of c blocks, then c - 1 within its node,
 * unless their size makes the counterparts use Bruck's exchange.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import { counterpartsOf, localRanksOf } from "../patterns/counterparts.js";
import { exchange, exchangeBetween } from "../patterns/exchanges.js";
import { inTurnAfter } from "../patterns/members.js";

export const receiveDistributeAlltoall: Scheduled = {
  variant: (bytes, nodes) => exchangeBetween(nodes, bytes && bytes * nodes.membersOf(0)),

  write(plan) {
    const { me, nodes } = plan;
    const input = plan.input(me);
    const localRanks = localRanksOf(me, nodes);
    const { clients } = localRanks[me - localRanks[0].rank];
    const outgoing = counterpartsOf(me, nodes).map(({ rank, first, count }) => ({
      peer: rank,
      span: input.slice(first, count),
    }));

    // The clients are the ranks whose counterpart on this node is this rank. The table has a row
    // from each client, with a cell for each rank of this node.
    const rows = plan.table(clients.length, localRanks.length);
    const own = clients.indexOf(me);
    const incoming = inTurnAfter(own, clients.length).map((i) => ({
      peer: clients[i],
      span: rows[i],
    }));
    exchange(plan, plan.variant, { position: own, outgoing, incoming });
    plan.copy(rows[own], input.slice(localRanks[0].rank, localRanks.length));

    localRanks.forEach((localRank, localIndex) => {
      const packed = plan.scratch(clients.length);
      plan.copy(packed, plan.column(rows, localIndex));
      const mine = localRank.rank === me ? packed : plan.scratch(localRank.clients.length);
      if (localRank.rank !== me) {
        plan.send(localRank.rank, packed);
        plan.receive(localRank.rank, mine);
      }
      localRank.clients.forEach((source, i) => {
        plan.copy(plan.output(me).slice(source, 1), mine.slice(i, 1));
      });
    });
  },
};
