/**
 * Allreduce as a reduce-scatter and then an allgather, round a ring. The vector has a piece for
 * each rank, and each piece goes round once to be reduced and once more to be distributed. Each
 * piece's reduction starts at a different rank, so the operator must be commutative.
 *
 * N ranks take 2(N - 1) rounds, but each sends less than twice the vector. This suits long vectors.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Span } from "../../schedule/schedule.js";

export const ringAllreduce: Scheduled = {
  pieces: (participants) => participants,

  write(plan) {
    const { me, participants: count } = plan;
    const input = plan.input(me);
    const output = plan.output(me);
    if (count === 1) return plan.copy(output, input);

    const next = (me + 1) % count;
    const previous = (me + count - 1) % count;
    const piece = (vector: Span, round: number): Span =>
      vector.slice((me + 2 * count - round) % count, 1);
    for (let round = 0; round < 2 * (count - 1); round++) {
      const arriving = piece(output, round + 1);
      plan.send(next, piece(round === 0 ? input : output, round));
      plan.receive(previous, arriving);
      if (round < count - 1) plan.reduce(arriving, arriving, piece(input, round + 1));
    }
  },
};
