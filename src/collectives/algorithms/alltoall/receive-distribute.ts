/**
 * Receive-side distribution: a rank sends its counterpart on each node all its blocks for that node,
 * straight from its input. The counterparts then deal them out within their nodes.
 * Kumar et al., multicore alltoall, section 5.
 *
 * With K nodes of c ranks, a rank sends K - 1 messages of c blocks, then c - 1 within its node.
 */
import type { Scheduled } from "../../algorithm.js";
import { counterpartsOf, localRanksOf } from "../patterns/counterparts.js";

export const receiveDistributeAlltoall: Scheduled = {
  write(plan) {
    const { me, nodes } = plan;
    const input = plan.input(me);
    const localRanks = localRanksOf(me, nodes);
    const { clients } = localRanks[me - localRanks[0].rank];
    for (const { rank, first, count } of counterpartsOf(me, nodes)) {
      plan.send(rank, input.slice(first, count));
    }

    // A row from each client, with a cell for each mate.
    const rows = plan.table(clients.length, localRanks.length);
    clients.forEach((source, i) => {
      if (source === me) plan.copy(rows[i], input.slice(localRanks[0].rank, localRanks.length));
      else plan.receive(source, rows[i]);
    });

    localRanks.forEach((localRank, localIndex) => {
      const outgoing = plan.scratch(clients.length);
      plan.copy(outgoing, plan.column(rows, localIndex));
      const mine = localRank.rank === me ? outgoing : plan.scratch(localRank.clients.length);
      if (localRank.rank !== me) {
        plan.send(localRank.rank, outgoing);
        plan.receive(localRank.rank, mine);
      }
      localRank.clients.forEach((source, i) => {
        plan.copy(plan.output(me).slice(source, 1), mine.slice(i, 1));
      });
    });
  },
};
