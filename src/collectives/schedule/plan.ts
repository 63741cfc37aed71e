import type { Team } from "../../comm/team.js";
import { type Neighbors, NO_TOPOLOGY } from "../../comm/virtual-topology.js";
import { Collective, SHAPES } from "../collective.js";
import type { Parameter } from "../parameters.js";
import { Hazards } from "./hazards.js";
import {
  Action,
  channelOf,
  MULTICAST_TAG,
  NOTHING,
  type Schedule,
  Span,
  Step,
} from "./schedule.js";

/** Everything that one participant's schedule depends on, apart from the algorithm. */
export interface Role {
  collective: Collective;
  team: Team;
  /** The agents' team, which says which ranks share a node. */
  nodes: Team;
  /** The index in `team` of the participant whose schedule this is. */
  me: number;
  rootRank: number;
  /** How many cells each block is cut into. */
  pieces: number;
  /** The form of the schedule that the algorithm has chosen for the size. */
  variant: number;
  parameter: (parameter: Parameter) => number;
  /** In a neighbour collective, the edges of the participant's one member. */
  neighbors?: Neighbors;
}

/**
 * The builder with which an algorithm writes one participant's schedule. The algorithm lists its
 * steps as if each finished before the next began. The plan keeps only the ordering that their
 * reads and writes require, so all other steps may overlap. schedule.ts defines cells and spans.
 */
export class Plan {
  readonly me: number;
  readonly participants: number;
  readonly ranks: number;
  /** The participant that acts for `rootRank`. */
  readonly root: number;
  readonly rootRank: number;
  readonly pieces: number;
  readonly variant: number;
  /** The ranks that this participant acts for. */
  readonly members: readonly number[];
  readonly nodes: Team;
  readonly parameter: Role["parameter"];
  readonly neighbors: Neighbors;

  private readonly team: Team;
  private readonly steps: Step[] = [];
  private readonly buffers: Span[] = [];
  private readonly hazards: Hazards[] = [];
  private readonly receives = new Map<number, Step>();
  /** For each peer, the next default tag of a send to it and of a receive from it. */
  private readonly sent: number[] = [];
  private readonly received: number[] = [];
  /** For each member, its Await step and the steps that use its buffers. Complete follows them. */
  private readonly stepsOfMember: Step[][];
  private lastFence: Step | undefined;

  constructor(role: Role) {
    const { collective, team, nodes, me, rootRank, pieces, parameter, neighbors } = role;
    this.variant = role.variant;
    this.neighbors = neighbors ?? NO_TOPOLOGY.neighbors;
    this.parameter = parameter;
    this.team = team;
    this.nodes = nodes;
    this.me = me;
    this.participants = team.participants;
    this.ranks = team.ranks;
    this.root = team.participantOf(rootRank);
    this.rootRank = rootRank;
    this.pieces = pieces;
    this.members = Array.from({ length: team.membersOf(me) }, (_, i) => team.starts[me] + i);
    this.stepsOfMember = this.members.map((_, member) => [this.add(Action.Await, member)]);

    const { gives, takes } = SHAPES[collective];
    for (const rank of this.members)
      this.scratch(gives(rank, rootRank, team.ranks, neighbors) * pieces);
    for (const rank of this.members) {
      if (collective === Collective.reduceScatter) this.addBuffer(rank, 1);
      else this.scratch(takes(rank, rootRank, team.ranks, neighbors) * pieces);
    }
  }

  input(rank: number): Span {
    return this.buffers[rank - this.members[0]];
  }

  output(rank: number): Span {
    return this.buffers[this.members.length + rank - this.members[0]];
  }

  /** Returns the same cell of every member's input, in rank order, as the source of a copy. */
  inputsAt(cell: number): Span {
    return new Span(0, cell, this.members.length, true);
  }

  scratch(cells: number): Span {
    return this.addBuffer(0, cells);
  }

  /** Adds a scratch buffer whose cells have the same lengths as those of `span`. */
  scratchLike(span: Span): Span {
    return this.addBuffer(span.first, span.cells);
  }

  /**
   * Adds consecutive scratch buffers, the rows of a table, so that one step can copy a `column`.
   */
  table(rows: number, cells: number): Span[] {
    return Array.from({ length: rows }, () => this.scratch(cells));
  }

  /** Returns the same cell of every row of a table, as the source of a copy. */
  column(table: readonly Span[], cell: number): Span {
    return new Span(table[0].buffer, cell, table.length, true);
  }

  /**
   * Given a span with a cell for each rank, returns the cells of the members of the participants
   * from `first` up to, but not including, `end`.
   */
  share(span: Span, first: number, end = first + 1): Span {
    const { starts } = this.team;
    return span.slice(starts[first], starts[end] - starts[first]);
  }

  membersOf(participant: number): number {
    return this.team.membersOf(participant);
  }

  firstRankOf(participant: number): number {
    return this.team.starts[participant];
  }

  /** Adds a send. With default tags, the nth send to a peer matches its nth receive from here. */
  send(peer: number, from = NOTHING, tag = nextTag(this.sent, peer)): void {
    const step = this.add(Action.Send, peer);
    step.tag = tag;
    this.read(step, (step.left = from));
  }

  /**
   * Adds one RDMA write that gathers several spans without packing them. Only an algorithm that
   * opens an RDMA transport may use it.
   */
  sendGathered(peer: number, spans: readonly Span[]): void {
    const step = this.add(Action.Send, peer);
    step.tag = nextTag(this.sent, peer);
    step.gathered = spans;
    for (const span of spans) this.read(step, span);
  }

  /**
   * Adds a step that gives the NIC one copy of a span for several peers. The span must fit in an
   * eager message. With no peers, no step is added.
   */
  multisend(peers: readonly number[], from: Span, tag: number, action = Action.Multisend): void {
    if (peers.length === 0) return;
    const step = this.add(action);
    step.peers = peers;
    step.tag = tag;
    this.read(step, (step.left = from));
  }

  /**
   * Adds a multicast to all the other participants, which receive it with MULTICAST_TAG. A schedule
   * may have at most one.
   */
  multicast(from = NOTHING): void {
    const others = Array.from({ length: this.participants - 1 }, (_, i) =>
      i < this.me ? i : i + 1,
    );
    this.multisend(others, from, MULTICAST_TAG, Action.Multicast);
  }

  receive(peer: number, into = NOTHING, tag = nextTag(this.received, peer)): void {
    const step = this.add(Action.Receive, peer);
    step.tag = tag;
    step.ordinal = this.receives.size;
    this.write(step, (step.target = into));
    this.receives.set(channelOf(peer, tag), step);
  }

  /** Adds a copy, unless `into` and `from` are the same Span object. */
  copy(into: Span, from: Span): void {
    if (into === from) return;
    const step = this.add(Action.Copy);
    this.read(step, (step.left = from));
    this.write(step, (step.target = into));
  }

  /**
   * Adds the step `into = left op right`, and returns `into`. `left` holds the lower ranks' data.
   */
  reduce(into: Span, left: Span, right: Span): Span {
    const step = this.add(Action.Reduce);
    this.read(step, (step.left = left));
    this.read(step, (step.right = right));
    this.write(step, (step.target = into));
    return into;
  }

  /** Makes every later step wait for every earlier one, for orderings that no data implies. */
  fence(): void {
    const since = this.steps.slice(this.lastFence?.index ?? 0);
    const fence = this.add(Action.Fence);
    for (const step of since) fence.follow(step);
    this.lastFence = fence;
  }

  /** Adds each member's Complete step, and returns the finished schedule. */
  finish(): Schedule {
    this.stepsOfMember.forEach((steps, member) => {
      const complete = this.add(Action.Complete, member);
      for (const step of steps) complete.follow(step);
    });
    const { pieces, steps, buffers, receives } = this;
    return { members: this.members.length, pieces, steps, buffers, receives };
  }

  private addBuffer(first: number, cells: number): Span {
    const span = new Span(this.buffers.length, first, cells);
    this.buffers.push(span);
    this.hazards.push(new Hazards(span));
    return span;
  }

  private add(action: Action, peer = 0): Step {
    const step = new Step(this.steps.length, action);
    step.peer = peer;
    this.steps.push(step);
    step.follow(this.lastFence);
    return step;
  }

  private read(step: Step, span: Span): void {
    if (span.across) {
      for (let i = 0; i < span.cells; i++)
        this.read(step, new Span(span.buffer + i, span.first, 1));
      return;
    }
    this.touch(step, span.buffer);
    // No step writes an input buffer, so reading one creates no hazard.
    if (span.buffer >= this.members.length) this.hazards[span.buffer].read(step, span);
  }

  private write(step: Step, span: Span): void {
    this.touch(step, span.buffer);
    if (span.cells > 0) this.hazards[span.buffer].write(step, span);
  }

  /**
   * If the buffer is a member's input or output, orders the step after that member's Await and
   * before its Complete. Those buffers are valid only between the two.
   */
  private touch(step: Step, buffer: number): void {
    const members = this.members.length;
    if (buffer < 0 || buffer >= 2 * members) return;
    step.follow(this.steps[buffer % members]);
    this.stepsOfMember[buffer % members].push(step);
  }
}

function nextTag(counts: number[], peer: number): number {
  const tag = counts[peer] ?? 0;
  counts[peer] = tag + 1;
  return tag;
}
