/**
 * The three ways in which a group of participants can send each other one block each. The flat
 * alltoalls use one of them among all ranks, and the two-level ones choose one for their exchange
 * between nodes. The source is Kumar et al., multicore alltoall, sections 2.4 and 5.
 */
import type { Team } from "../../../comm/team.js";
import { KIB } from "../../../memory/layout.js";
import type { Plan } from "../../schedule/plan.js";
import type { Span } from "../../schedule/schedule.js";
import { peersInTurn } from "./members.js";

export interface Block {
  readonly peer: number;
  readonly span: Span;
}

/**
 * One participant's blocks, without the one that it keeps. Unless the exchange is direct, both
 * lists must have every other participant of the group, in turn from the next.
 */
export interface Blocks {
  /** The participant's place in the group. */
  readonly position: number;
  readonly outgoing: readonly Block[];
  readonly incoming: readonly Block[];
}

export enum Exchange {
  Direct,
  Bruck,
  Pairwise,
}

/** These are Kumar's limits for InfiniPath. */
const MAX_BRUCK_BYTES = 256;
const MAX_DIRECT_BYTES = 32 * KIB;
/** In a smaller group Bruck's algorithm saves few messages, and MPICH does not use it. */
const MIN_BRUCK_GROUP = 8;

/**
 * Chooses the exchange between nodes, for messages of `bytes` bytes. Only a direct exchange serves
 * unequal nodes, or lengths that are not known.
 */
export function exchangeBetween(nodes: Team, bytes: number | undefined): Exchange {
  if (bytes === undefined) return Exchange.Direct;
  for (let node = 1; node < nodes.participants; node++)
    if (nodes.membersOf(node) !== nodes.membersOf(0)) return Exchange.Direct;
  if (bytes <= MAX_BRUCK_BYTES && nodes.participants >= MIN_BRUCK_GROUP) return Exchange.Bruck;
  return bytes <= MAX_DIRECT_BYTES ? Exchange.Direct : Exchange.Pairwise;
}

export function exchange(plan: Plan, kind: Exchange, blocks: Blocks): void {
  if (kind === Exchange.Bruck) return storeAndForward(plan, blocks);
  if (kind === Exchange.Pairwise) return swapInRounds(plan, blocks);
  for (const { peer, span } of blocks.outgoing) plan.send(peer, span);
  for (const { peer, span } of blocks.incoming) plan.receive(peer, span);
}

/** Adds a whole alltoall among ranks, straight from each one's input to its output. */
export function exchangeAmongRanks(plan: Plan, kind: Exchange): void {
  const { me } = plan;
  const blocksOf = (buffer: Span): Block[] =>
    peersInTurn(plan).map((peer) => ({ peer, span: buffer.slice(peer, 1) }));
  const [input, output] = [plan.input(me), plan.output(me)];
  plan.copy(output.slice(me, 1), input.slice(me, 1));
  exchange(plan, kind, { position: me, outgoing: blocksOf(input), incoming: blocksOf(output) });
}

/**
 * In round i, position p swaps blocks with position p XOR i. If the group's size is not a power of
 * two, it instead sends to the position i ahead and receives from the position i behind.
 */
function swapInRounds(plan: Plan, { position, outgoing, incoming }: Blocks): void {
  const count = outgoing.length + 1;
  const isPowerOfTwo = (count & (count - 1)) === 0;
  for (let round = 1; round < count; round++) {
    const ahead = isPowerOfTwo ? ((position ^ round) - position + count) % count : round;
    const to = outgoing[ahead - 1];
    const from = incoming[(isPowerOfTwo ? ahead : count - round) - 1];
    if (round > 1) plan.fence();
    plan.send(to.peer, to.span);
    plan.receive(from.peer, from.span);
  }
}

/**
 * Blocks, which must have equally many cells, are numbered by how far round the group they must go.
 * In round k, all those whose number has bit k set move 2^k positions ahead, in one message.
 */
function storeAndForward(plan: Plan, { outgoing, incoming }: Blocks): void {
  if (outgoing.length === 0) return;
  const count = outgoing.length + 1;
  const width = outgoing[0].span.cells;
  const held = plan.scratch(outgoing.length * width);
  const numbered = (first: number, blocks: number): Span =>
    held.slice((first - 1) * width, blocks * width);
  outgoing.forEach(({ span }, i) => plan.copy(numbered(i + 1, 1), span));

  const leaving = plan.scratch((count >> 1) * width);
  const arriving = plan.scratch((count >> 1) * width);
  for (let hop = 1; hop < count; hop *= 2) {
    const runs: Span[] = [];
    for (let first = hop; first < count; first += 2 * hop)
      runs.push(numbered(first, Math.min(hop, count - first)));
    const cells = runs.reduce((sum, run) => sum + run.cells, 0);
    runs.forEach((run, i) => plan.copy(leaving.slice(i * hop * width, run.cells), run));
    plan.send(outgoing[hop - 1].peer, leaving.slice(0, cells));
    plan.receive(incoming[count - hop - 1].peer, arriving.slice(0, cells));
    runs.forEach((run, i) => plan.copy(run, arriving.slice(i * hop * width, run.cells)));
  }
  incoming.forEach(({ span }, i) => plan.copy(span, numbered(count - 1 - i, 1)));
}
