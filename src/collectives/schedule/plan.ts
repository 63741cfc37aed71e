import type { Team } from "../../comm/team.js";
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

/** Everything that a schedule depends on. */
export interface Role {
  collective: Collective;
  team: Team;
  /** The agents' team, which says which ranks share a node. */
  nodes: Team;
  me: number;
  rootRank: number;
  pieces: number;
  parameter: (parameter: Parameter) => number;
}

/**
 * What an algorithm writes its schedule with. It lists steps as if each ran to its end before the
 * next. The plan keeps only the order that their data demands, and the rest may overlap.
 */
export class Plan {
  readonly me: number;
  readonly participants: number;
  readonly ranks: number;
  /** The participant that acts for `rootRank`. */
  readonly root: number;
  readonly rootRank: number;
  readonly pieces: number;
  /** The ranks that this participant acts for. */
  readonly members: readonly number[];
  readonly nodes: Team;
  readonly parameter: Role["parameter"];

  private readonly team: Team;
  private readonly steps: Step[] = [];
  private readonly buffers: Span[] = [];
  private readonly hazards: Hazards[] = [];
  private readonly receives = new Map<number, Step>();
  private readonly sent: number[] = [];
  private readonly received: number[] = [];
  private readonly stepsOfMember: Step[][];
  private lastFence: Step | undefined;

  constructor({ collective, team, nodes, me, rootRank, pieces, parameter }: Role) {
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
    for (const rank of this.members) this.scratch(gives(rank, rootRank, team.ranks) * pieces);
    for (const rank of this.members) {
      if (collective === Collective.reduceScatter) this.addBuffer(rank, 1);
      else this.scratch(takes(rank, rootRank, team.ranks) * pieces);
    }
  }

  input(rank: number): Span {
    return this.buffers[rank - this.members[0]];
  }

  output(rank: number): Span {
    return this.buffers[this.members.length + rank - this.members[0]];
  }

  /** The same cell of every member's input, in rank order. */
  inputsAt(cell: number): Span {
    return new Span(0, cell, this.members.length, true);
  }

  scratch(cells: number): Span {
    return this.addBuffer(0, cells);
  }

  /** Scratch whose cells are as long as those of `span`. */
  scratchLike(span: Span): Span {
    return this.addBuffer(span.first, span.cells);
  }

  /** Rows of scratch, from which `column` can copy in one step. */
  table(rows: number, cells: number): Span[] {
    return Array.from({ length: rows }, () => this.scratch(cells));
  }

  /** The same cell of every row of a table. */
  column(table: readonly Span[], cell: number): Span {
    return new Span(table[0].buffer, cell, table.length, true);
  }

  /** Of a span with a cell per rank, the cells of the participants from `first` up to `end`. */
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

  /** Without tags, the nth send to a peer meets that peer's nth receive from here. */
  send(peer: number, from = NOTHING, tag = nextTag(this.sent, peer)): void {
    const step = this.add(Action.Send, peer);
    step.tag = tag;
    this.read(step, (step.left = from));
  }

  /** One RDMA write, which joins several spans with no packing. Only for an algorithm with a lane. */
  sendGathered(peer: number, spans: readonly Span[]): void {
    const step = this.add(Action.Send, peer);
    step.tag = nextTag(this.sent, peer);
    step.gathered = spans;
    for (const span of spans) this.read(step, span);
  }

  /** The span must fit an eager message. With no peers it adds no step. */
  multisend(peers: readonly number[], from: Span, tag: number, action = Action.Multisend): void {
    if (peers.length === 0) return;
    const step = this.add(action);
    step.peers = peers;
    step.tag = tag;
    this.read(step, (step.left = from));
  }

  /** At most once in a schedule. The others receive it on MULTICAST_TAG. */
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

  /** Copying a span onto itself adds no step. */
  copy(into: Span, from: Span): void {
    if (into === from) return;
    const step = this.add(Action.Copy);
    this.read(step, (step.left = from));
    this.write(step, (step.target = into));
  }

  /** `left` holds the lower ranks' data. Returns `into`. */
  reduce(into: Span, left: Span, right: Span): Span {
    const step = this.add(Action.Reduce);
    this.read(step, (step.left = left));
    this.read(step, (step.right = right));
    this.write(step, (step.target = into));
    return into;
  }

  /** Orders everything so far before everything to come, where no data does. */
  fence(): void {
    const since = this.steps.slice(this.lastFence?.index ?? 0);
    const fence = this.add(Action.Fence);
    for (const step of since) fence.follow(step);
    this.lastFence = fence;
  }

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
    // No step writes an input, so there is nothing to order its readers against.
    if (span.buffer >= this.members.length) this.hazards[span.buffer].read(step, span);
  }

  private write(step: Step, span: Span): void {
    this.touch(step, span.buffer);
    if (span.cells > 0) this.hazards[span.buffer].write(step, span);
  }

  /** A member's buffers exist only between its post and its completion. */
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
