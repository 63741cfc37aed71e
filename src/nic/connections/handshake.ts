/**
 * Connects two ranks with a request, a reply and a confirmation. The ranks' agents do all of it, as
 * the listener threads of the paper's second design do, so the handshake completes while both ranks
 * compute. An agent that serves both ranks sends the three records to itself.
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, sections 3.4 and 3.5.
 *
 *   NicKind.Handshake   | step | to rank | from rank | the sender's queue pair |
 *
 * Like any record, these are delivered exactly once and in order, so the handshake needs no timer.
 */
import { Counter } from "../../observe/counters.js";
import { NicKind } from "../kinds.js";
import type { Port } from "../port.js";
import { BODY, sourceOf } from "../record.js";
import { MAX_CONNECTIONS } from "./modes.js";
import { type QueuePair, type QueuePairs, UNKNOWN } from "./queue-pairs.js";

enum Step {
  Request,
  Reply,
  Confirm,
  /** Sent in place of a reply, if the rank that was asked already has MAX_CONNECTIONS. */
  Refuse,
}

export class Handshakes {
  constructor(
    private readonly port: Port,
    private readonly pairs: QueuePairs,
  ) {
    const words = port.memory.i32;
    port.on(NicKind.Connect, (record) =>
      this.handleRank(sourceOf(words, record), words[(record >>> 2) + BODY]),
    );
    port.on(NicKind.Handshake, (record) => {
      const body = (record >>> 2) + BODY;
      this.handlePeer(words[body], words[body + 1], words[body + 2], words[body + 3]);
    });
  }

  request(pair: QueuePair): void {
    pair.hasRequested = true;
    this.send(Step.Request, pair);
  }

  /** Handles a local rank's request to be connected to `peer`. */
  private handleRank(rank: number, peer: number): void {
    // If the peer's request came first, the queue pair exists and its handshake has begun.
    if (this.pairs.find(rank, peer) !== undefined) return;
    const pair = this.tryCreate(rank, peer);
    if (pair === undefined) this.pairs.abandon(rank, peer);
    else this.request(pair);
  }

  /** Handles a step from `peer`'s agent. `remote` is the number of the queue pair at that end. */
  private handlePeer(step: Step, rank: number, peer: number, remote: number): void {
    if (step === Step.Request) return this.answer(rank, peer);
    if (step === Step.Refuse) return this.pairs.abandon(rank, peer);
    const pair = this.pairs.between(rank, peer);
    if (step === Step.Reply) this.send(Step.Confirm, pair);
    this.pairs.open(pair, remote);
  }

  private answer(rank: number, peer: number): void {
    const pair = this.pairs.find(rank, peer) ?? this.tryCreate(rank, peer);
    if (pair === undefined) return this.send(Step.Refuse, { rank, peer, number: UNKNOWN });
    // Of two requests that have crossed, only the lower rank's is answered.
    if (!pair.hasRequested || rank > peer) this.send(Step.Reply, pair);
  }

  private tryCreate(rank: number, peer: number): QueuePair | undefined {
    return this.pairs.countOf(rank) < MAX_CONNECTIONS ? this.pairs.create(rank, peer) : undefined;
  }

  private send(
    step: Step,
    { rank, peer, number }: Pick<QueuePair, "rank" | "peer" | "number">,
  ): void {
    const { port } = this;
    const agent = port.topology.agentFor(peer);
    port.counters.add(Counter.handshakes);
    port.sendWords(agent, NicKind.Handshake, [step, peer, rank, number]);
  }
}
