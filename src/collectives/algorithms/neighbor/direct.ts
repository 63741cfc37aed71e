/**
 * The direct neighbour collectives. Each rank sends one message to each of its destinations, all at
 * once. The blocks of several edges to one rank share a message, and an edge from a rank to itself
 * is a copy. It takes one round.
 *
 * Every rank is a participant of its own, also on an agent. One message for all the edges between
 * two nodes would make a rank wait for the other ranks of its neighbour's node.
 *
 * `write` only lists the steps. They run later, and overlap where their data allows (see
 * schedule/plan.ts).
 */
import type { Scheduled } from "../../algorithm.js";
import type { Plan } from "../../schedule/plan.js";
import type { Span } from "../../schedule/schedule.js";

/** Returns the cells of a buffer as one span, or undefined unless they adjoin in that order. */
function asOneSpan(buffer: Span, cells: readonly number[]): Span | undefined {
  const areAdjoining = cells.every((cell, i) => cell === cells[0] + i);
  return areAdjoining ? buffer.slice(cells[0], cells.length) : undefined;
}

function pack(plan: Plan, cells: readonly number[]): Span {
  const packed = plan.scratch(cells.length);
  cells.forEach((cell, i) => plan.copy(packed.slice(i, 1), plan.input(plan.me).slice(cell, 1)));
  return packed;
}

export const directNeighborAlltoall: Scheduled = {
  write(plan) {
    const { me, neighbors } = plan;
    const [input, output] = [plan.input(me), plan.output(me)];
    const edgesTo = neighbors.edgesTo();
    for (const [peer, edges] of edgesTo) {
      if (peer !== me) plan.send(peer, asOneSpan(input, edges) ?? pack(plan, edges));
    }
    for (const [peer, edges] of neighbors.edgesFrom()) {
      if (peer === me) {
        edgesTo.get(me)?.forEach((edge, i) => {
          plan.copy(output.slice(edges[i], 1), input.slice(edge, 1));
        });
        continue;
      }
      const inPlace = asOneSpan(output, edges);
      const message = inPlace ?? plan.scratch(edges.length);
      plan.receive(peer, message);
      if (inPlace !== undefined) continue;
      edges.forEach((edge, i) => plan.copy(output.slice(edge, 1), message.slice(i, 1)));
    }
  },
};

export const directNeighborAllgather: Scheduled = {
  write(plan) {
    const { me, neighbors } = plan;
    const [input, output] = [plan.input(me), plan.output(me)];
    for (const peer of neighbors.edgesTo().keys()) if (peer !== me) plan.send(peer, input);
    for (const [peer, edges] of neighbors.edgesFrom()) {
      const [first, ...others] = edges.map((edge) => output.slice(edge, 1));
      if (peer === me) plan.copy(first, input);
      else plan.receive(peer, first);
      for (const block of others) plan.copy(block, first);
    }
  },
};
