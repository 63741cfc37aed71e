/**
 * Alltoall with receive-side distribution. A rank's *counterpart* on a node is the rank with the
 * same local index there. A rank sends each counterpart all its blocks for that node, straight from
 * its input, and the counterparts distribute them within their nodes. The source is Kumar et al.,
 * multicore alltoall, section 5.
 *
 * With K nodes of c ranks, a rank sends K - 1 messages of c blocks, then c - 1 within its node.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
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

    // The clients are the ranks whose counterpart on this node is this rank. The table has a row
    // from each client, with a cell for each rank of this node.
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
