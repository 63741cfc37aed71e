/**
 * Runs the schedules of one fragment of a collective on simulated hardware. It keeps to the rules
 * of firmware/engine/: when an operation starts, when a step begins, and when a rank may return.
 */
import { Collective } from "../collectives/collective.js";
import { scheduledMethod } from "../collectives/engine/schedule-cache.js";
import {
  Action,
  channelOf,
  type Schedule,
  SIGNAL_TAG,
  type Span,
  type Step,
} from "../collectives/schedule/schedule.js";
import { Latch, type Process, type Wait } from "./clock.js";
import type { Hardware, Receiver } from "./hardware.js";
import { guardHeap } from "./heap-guard.js";
import type { Timeline } from "./timeline.js";
import { bytesOf, bytesSentBy, type FragmentPlan, type Workload } from "./workload.js";

export class Operation {
  readonly participants: Participant[];

  constructor(
    readonly hardware: Hardware,
    readonly workload: Workload,
    readonly fragment: FragmentPlan,
    readonly timeline: Timeline | undefined,
  ) {
    this.participants = fragment.schedules.map((each, me) => new Participant(this, me, each));
  }

  /** The process of one rank, from its posting of the fragment until it may go on. */
  *runRank(rank: number): Process {
    const { hardware } = this;
    const { team, topology } = this.workload;
    const me = team.participantOf(rank);
    const participant = this.participants[me];
    const member = rank - team.starts[me];
    if (participant.endpoint === rank) {
      const handsOver = participant.mustHandOver();
      participant.post(member);
      // A rank that runs a schedule stays until it has ended, for the sake of the other ranks.
      if (!handsOver) yield participant.hasEnded.wait();
    } else if (topology.isAgent(participant.endpoint)) {
      const { buffers, members } = participant.schedule;
      const [input, output] = [buffers[member], buffers[members + member]];
      yield hardware.post(rank, participant.bytesOf(input));
      participant.post(member);
      // A rank that gives data and takes none leaves its input with the agent, and returns.
      if (input.cells > 0 && output.cells === 0) return;
      yield participant.isComplete[member].wait();
      yield hardware.complete(rank, participant.bytesOf(output));
    } else {
      yield hardware.work(rank, "localMessage", 0);
      participant.post(member);
      yield participant.isComplete[member].wait();
      yield hardware.work(rank, "localMessage", 0);
    }
  }
}

class Participant {
  readonly endpoint: number;
  readonly hasEnded = new Latch();
  /** For each member, a latch that its Complete step opens. */
  readonly isComplete: Latch[];
  private readonly isAgent: boolean;
  /** For each step, how many things it still waits for. */
  private readonly waiting: number[];
  /** For each Receive step, by its ordinal, a latch that opens when it begins. */
  private readonly isPosted: (Latch | undefined)[];
  private stepsLeft: number;
  private postsBeforeStart: number;
  private hasReceived = false;

  constructor(
    private readonly operation: Operation,
    private readonly me: number,
    readonly schedule: Schedule,
  ) {
    guardHeap();
    const { algorithm, team, topology } = operation.workload;
    const { steps, members, receives } = schedule;
    this.endpoint = team.endpoints[me];
    this.isAgent = topology.isAgent(this.endpoint);
    this.isComplete = Array.from({ length: members }, () => new Latch());
    this.isPosted = new Array<undefined>(receives.size);
    this.stepsLeft = steps.length;
    // Every step waits for the operation's start, and an Await also for its member's post.
    this.waiting = steps.map((step) => step.dependencies + (step.action === Action.Await ? 2 : 1));
    this.postsBeforeStart = scheduledMethod(algorithm).bypassesHosts ? 0 : members;
    if (this.postsBeforeStart === 0) operation.hardware.clock.after(0, () => this.release(steps));
  }

  post(member: number): void {
    const { steps } = this.schedule;
    this.release([steps[member]]);
    if (--this.postsBeforeStart === 0) this.release(steps);
  }

  /**
   * Whether the rank leaves an application-bypass reduction to its signal handler, because a
   * child's message has not yet come (see collectives/bypass/hand-over.ts).
   */
  mustHandOver(): boolean {
    if (this.operation.workload.algorithm.collective !== Collective.reduce) return false;
    return [...this.schedule.receives.values()].some(
      (receive) => receive.tag === SIGNAL_TAG && !this.isPostedOf(receive).hasWaiters,
    );
  }

  bytesOf(span: Span): number {
    return bytesOf(span, this.schedule, this.operation.fragment.blockBytes);
  }

  private release(steps: readonly Step[]): void {
    for (const step of steps) if (--this.waiting[step.index] === 0) this.begin(step);
  }

  private begin(step: Step): void {
    if (step.action === Action.Receive) return this.isPostedOf(step).open();
    const wait = this.workOf(step);
    if (wait === undefined) this.finish(step);
    else wait(() => this.finish(step));
  }

  private workOf(step: Step): Wait | undefined {
    const { endpoint, isAgent } = this;
    const { hardware } = this.operation;
    switch (step.action) {
      case Action.Send:
        return this.send(step, [step.peer]);
      case Action.Multisend:
      case Action.Multicast:
        return this.send(step, step.peers);
      case Action.Reduce:
        return hardware.work(
          endpoint,
          isAgent ? "nicReduce" : "hostReduce",
          this.bytesOf(step.target),
        );
      case Action.Copy:
        // An agent's copies are to and from its ranks' buffers, which `runRank` moves over the bus.
        return isAgent ? undefined : hardware.work(endpoint, "hostCopy", this.bytesOf(step.target));
      case Action.Await:
      case Action.Complete:
        // A leader is its own member 0, and exchanges an empty message with each of the others.
        return isAgent || step.peer === 0 ? undefined : hardware.work(endpoint, "localMessage", 0);
      default:
        return undefined;
    }
  }

  /** The successors begin in a new event, so that a long chain of free steps takes no stack. */
  private finish(step: Step): void {
    this.operation.hardware.clock.after(0, () => {
      if (step.action === Action.Receive) this.hasReceived = true;
      if (step.action === Action.Complete) this.isComplete[step.peer].open();
      this.release(step.successors);
      if (--this.stepsLeft === 0) this.hasEnded.open();
    });
  }

  private send(step: Step, peers: readonly number[]): Wait {
    const { hardware, workload, fragment } = this.operation;
    const bytes = bytesSentBy(step, this.schedule, fragment.blockBytes);
    return hardware.send({
      sender: this.endpoint,
      receivers: peers.map((peer) => this.receiverAt(peer, step.tag, bytes)),
      bytes,
      isMulticast: step.action === Action.Multicast,
      needsMatching: workload.algorithm.method.open === undefined,
      isTriggered: this.isAgent && this.hasReceived,
    });
  }

  private receiverAt(index: number, tag: number, bytes: number): Receiver {
    const { participants, hardware, timeline } = this.operation;
    const peer = participants[index];
    const receive = peer.schedule.receives.get(channelOf(this.me, tag));
    if (receive === undefined) throw new Error(`${index} has no receive for a send by ${this.me}`);
    const sent = hardware.clock.now;
    return {
      endpoint: peer.endpoint,
      isPosted: peer.isPostedOf(receive),
      onReceived: () => {
        timeline?.addMessage(this.endpoint, peer.endpoint, bytes, sent, hardware.clock.now);
        peer.finish(receive);
      },
    };
  }

  private isPostedOf(receive: Step): Latch {
    return (this.isPosted[receive.ordinal] ??= new Latch());
  }
}
