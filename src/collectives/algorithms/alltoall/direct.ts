/**
 * A direct alltoall. Every participant sends one message to each of the others, all at once. A
 * message holds the blocks from the sender's ranks to the receiver's ranks, sorted by destination.
 * Buntinas, 2003, section 7.2, proposes this for the NIC.
 *
 * With N participants it takes N(N - 1) messages, in one round.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Plan } from "../../schedule/plan.js";
import type { Span } from "../../schedule/schedule.js";
import { Exchange, exchange } from "../patterns/exchanges.js";
import { peersInTurn } from "../patterns/members.js";

/** Returns the message for a peer. A participant's *members* are the ranks for which it acts. */
function packFor(plan: Plan, peer: number): Span {
  const { members } = plan;
  if (members.length === 1) return plan.share(plan.input(members[0]), peer);
  const packed = plan.scratch(members.length * plan.membersOf(peer));
  for (let i = 0; i < plan.membersOf(peer); i++) {
    plan.copy(
      packed.slice(i * members.length, members.length),
      plan.inputsAt(plan.firstRankOf(peer) + i),
    );
  }
  return packed;
}

/** Adds an alltoall in which each pair of participants trades one packed block each way. */
export function exchangePacked(plan: Plan, kind: Exchange): void {
  const { members, me } = plan;
  const peers = peersInTurn(plan);
  const outgoing = peers.map((peer) => ({ peer, span: packFor(plan, peer) }));
  const isPacked = members.length > 1;
  const incoming = peers.map((peer) => ({
    peer,
    span: isPacked
      ? plan.scratch(members.length * plan.membersOf(peer))
      : plan.share(plan.output(members[0]), peer),
  }));
  exchange(plan, kind, { position: me, outgoing, incoming });
  for (const { peer, span } of isPacked ? incoming : []) {
    const senders = plan.membersOf(peer);
    members.forEach((rank, i) => {
      plan.copy(plan.share(plan.output(rank), peer), span.slice(i * senders, senders));
    });
  }
  for (const rank of members) plan.copy(plan.share(plan.output(rank), me), plan.inputsAt(rank));
}

export const directAlltoall: Scheduled = {
  write: (plan) => exchangePacked(plan, Exchange.Direct),
};
