/**
 * Reduce-scatter, then allgather, round a ring. Each piece makes one lap to be summed and a second
 * to be handed out. A piece's sum starts at its own rank, so the operator must commute.
 *
 * 2(N - 1) rounds, but each rank moves under twice the vector. Best for long ones.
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
