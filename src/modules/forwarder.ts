/**
 * Carries out what modules have decided, as in Wagner, thesis, 2004, section 4.3.3: a packet's sends
 * leave one at a time from its one buffer, each once the last has been acknowledged, and its own host
 * gets it last. An agent acknowledges a packet on arrival, so none of this waits for any rank.
 *
 * Many packets are under way at once. So that none overtakes another, each *step* also waits until
 * the earlier ones between the same two ranks have been taken.
 */
import type { Port, RemoteEvent } from "../nic/port.js";
import type { ModuleSend } from "./packet.js";
import { agentOf, begin, type ModuleHeader, sendHeader, ModuleTopic } from "./wire.js";

interface Step extends ModuleSend {
  readonly task: ForwardTask;
  readonly pair: number;
  isFirstOfPair: boolean;
  nextOfPair: Step | undefined;
}

interface ForwardTask {
  readonly header: ModuleHeader;
  /** Called when the packet no longer takes up room on this node. */
  readonly release: () => void;
  readonly steps: Step[];
  taken: number;
  awaitsAck: boolean;
}

export class Forwarder {
  private readonly lastOfPair = new Map<number, Step>();

  constructor(private readonly port: Port) {}

  /** Takes over the packet's block. */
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

  /** Gives the block to the packet's rank, which answers once the message has been received. */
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

  /** Takes the errand's next step if it may, and then whichever steps that has made way for. */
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
    const payload = begin(port, agentOf(port, rank), topic, port.events.issue(ack), onward);
    port.memory.copy(payload, header.block, header.bytes);
    port.commit();
  }

  private retire({ header, release }: ForwardTask): void {
    this.port.arena.free(header.block);
    release();
  }
}
