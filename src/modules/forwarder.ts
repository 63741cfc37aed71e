/**
 * Carries out, on an agent, the sends that a module has requested for a packet, as in Wagner,
 * thesis, 2004, section 4.3.3. The sends leave one at a time from the packet's one buffer, each
 * when the previous one has been acknowledged, and the module's own rank gets the packet last. An
 * agent acknowledges a packet on arrival, so forwarding never waits for a rank.
 *
 * Each send or delivery is a *step*. Many packets are under way at once, so to keep one from
 * overtaking another, a step also waits until the earlier steps between the same pair of ranks have
 * been taken.
 */
import type { Port, RemoteEvent } from "../nic/port.js";
import type { ModuleSend } from "./packet.js";
import { begin, type ModuleHeader, sendHeader, ModuleTopic } from "./wire.js";

interface Step extends ModuleSend {
  readonly task: ForwardTask;
  /** Identifies the step's pair of ranks: the module's own rank, and the destination. */
  readonly pair: number;
  /** Whether every earlier step of the same pair has been taken. */
  isFirstOfPair: boolean;
  nextOfPair: Step | undefined;
}

/** The forwarding of one packet. */
interface ForwardTask {
  readonly header: ModuleHeader;
  /** Takes the packet out of the backlog. It is called when the packet's block has been freed. */
  readonly release: () => void;
  readonly steps: Step[];
  /** How many of `steps` have been taken. */
  taken: number;
  awaitsAck: boolean;
}

export class Forwarder {
  /** For each pair of ranks, the tail of the linked list of its steps that have not been taken. */
  private readonly lastOfPair = new Map<number, Step>();

  constructor(private readonly port: Port) {}

  /** Starts to forward a packet, and takes ownership of the block that holds its payload. */
  dispatch(
    header: ModuleHeader,
    routes: ModuleSend[],
    isForHost: boolean,
    release: () => void,
  ): void {
    const task: ForwardTask = { header, release, steps: [], taken: 0, awaitsAck: false };
    for (const route of routes) this.enqueue(task, route);
    if (isForHost) this.enqueue(task, { topic: ModuleTopic.Message, rank: header.rank });
    this.advance(task);
  }

  /**
   * Delivers a packet to its rank on this node, which takes ownership of the payload's block.
   * `release` is called when the rank signals that the program has received the message.
   */
  handOver(header: ModuleHeader, release: () => void): void {
    const token = this.port.events.issue({ fire: release });
    sendHeader(this.port, header.rank, ModuleTopic.Message, token, header);
  }

  private enqueue(task: ForwardTask, { topic, rank }: ModuleSend): void {
    const pair = task.header.rank * this.port.topology.ranks + rank;
    const last = this.lastOfPair.get(pair);
    const isFirstOfPair = last === undefined;
    const step: Step = { topic, rank, task, pair, isFirstOfPair, nextOfPair: undefined };
    if (last !== undefined) last.nextOfPair = step;
    this.lastOfPair.set(pair, step);
    task.steps.push(step);
  }

  /** Takes the task's next step if it is ready, and then any steps that were queued behind it. */
  private advance(task: ForwardTask | undefined): void {
    while (task !== undefined && !task.awaitsAck) {
      const step: Step | undefined = task.steps[task.taken];
      if (step === undefined) return this.retire(task);
      if (!step.isFirstOfPair) return;
      task.taken++;
      this.take(step);
      if (step.nextOfPair === undefined) this.lastOfPair.delete(step.pair);
      else step.nextOfPair.isFirstOfPair = true;
      task = step.nextOfPair?.task;
    }
  }

  private take({ task, topic, rank }: Step): void {
    const { port } = this;
    const { header } = task;
    if (topic === ModuleTopic.Message && rank === header.rank) {
      return this.handOver(header, task.release);
    }
    const ack: RemoteEvent = {
      fire: () => {
        task.awaitsAck = false;
        this.advance(task);
      },
    };
    task.awaitsAck = true;
    const onward = { ...header, source: header.rank, rank, block: 0 };
    const payload = begin(
      port,
      port.topology.agentFor(rank),
      topic,
      port.events.issue(ack),
      onward,
    );
    port.memory.copy(payload, header.block, header.bytes);
    port.commit();
  }

  private retire({ header, release }: ForwardTask): void {
    this.port.arena.free(header.block);
    release();
  }
}
