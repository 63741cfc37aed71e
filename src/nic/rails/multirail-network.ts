/**
 * Presents several parallel networks, the *rails*, to an agent as one. Each rail has its own
 * fabric, and so its own queues and, under injected faults, its own reliable connections and
 * timers. A rail that stalls does not stop the others.
 * Vishnu et al., High Performance MPI on IBM 12x InfiniBand Architecture, 2007, section 3.
 */
import { MTU, type RecordHandler } from "../../fabric/fabric.js";
import { lengthOfTransfer, type Transfer } from "../../fabric/rdma.js";
import { Traffic } from "../../fabric/traffic.js";
import type { RailCounters } from "../../observe/rail-counters.js";
import { NicKind } from "../kinds.js";
import type { Network } from "../network.js";
import { kindOf, sourceOf, trafficOf } from "../record.js";
import { DescriptorQueue } from "./descriptor-queue.js";
import { type RailPolicy, RailRoute, railRouteOf } from "./policy.js";
import { Sequencer, type SequencerSetup } from "./sequencer.js";
import { cutIntoStripes } from "./stripes.js";

/**
 * The rail for datagrams and multicasts on a lossy network. They may arrive in any order, so they
 * bypass the `Sequencer`, but each stream must stay on the one rail that recovers its losses.
 */
const STREAM_RAIL = 0;

export interface MultirailSetup extends SequencerSetup {
  policy: RailPolicy;
  counters: RailCounters;
}

/** The state that is kept for each other node. */
interface Peer {
  sequencer: Sequencer;
  /** The queue of RDMA transfers to this node on each rail. */
  queues: DescriptorQueue[];
  /**
   * The next rail in round-robin order. Packets and transfers rotate separately, because a regular
   * mix of the two could otherwise keep one of them off some rails.
   */
  turns: { packet: number; transfer: number };
}

export class MultirailNetwork implements Network, RecordHandler {
  readonly isLossy: boolean;
  readonly hasMulticast: boolean;
  private readonly words: Int32Array;
  /** The address of the buffer in which the sequencer wraps each outgoing record. */
  private readonly outbox: number;
  private readonly peers: (Peer | undefined)[] = [];
  /**
   * A function for each `DescriptorQueue` that has a transfer ready, which starts that transfer.
   */
  private readonly readyQueue: (() => void)[] = [];
  private receiver: RecordHandler | null = null;

  constructor(
    private readonly rails: readonly Network[],
    private readonly setup: MultirailSetup,
  ) {
    this.isLossy = rails[0].isLossy;
    this.hasMulticast = this.isLossy && rails[STREAM_RAIL].hasMulticast;
    this.words = setup.memory.i32;
    this.outbox = setup.arena.allocate(MTU);
  }

  send(node: number, record: number, origin = sourceOf(this.words, record)): void {
    const { sequencer, turns } = this.peerAt(node);
    const route = railRouteOf(this.setup.policy, trafficOf(this.words, record));
    const rail = this.railFor(route, origin, turns, "packet");
    sequencer.wrap(record, this.outbox);
    this.setup.counters.packets[rail]++;
    this.rails[rail].send(node, this.outbox);
  }

  /**
   * On a lossless network, datagrams and multicasts go through the sequencer like other records,
   * because protocols keep no timers there and may rely on the order of arrival.
   */
  sendDatagram(node: number, record: number): void {
    if (!this.isLossy) return this.send(node, record);
    this.setup.counters.packets[STREAM_RAIL]++;
    this.rails[STREAM_RAIL].sendDatagram(node, record);
  }

  multicast(nodes: readonly number[], record: number, stream: number): void {
    if (!this.isLossy) return nodes.forEach((node) => this.send(node, record));
    this.setup.counters.packets[STREAM_RAIL] += this.hasMulticast ? 1 : nodes.length;
    this.rails[STREAM_RAIL].multicast(nodes, record, stream);
  }

  expect(node: number, stream: number, change: 1 | -1): void {
    this.rails[STREAM_RAIL].expect(node, stream, change);
  }

  rdma(transfer: Transfer, done: () => void, origin = 0): void {
    const { node, traffic = Traffic.Collective } = transfer;
    const route = railRouteOf(this.setup.policy, traffic, lengthOfTransfer(transfer));
    const rail = this.railFor(route, origin, this.peerAt(node).turns, "transfer");
    if (route !== RailRoute.Striped) return this.post(rail, transfer, done);

    const { stripes, flag } = cutIntoStripes(transfer, this.rails.length);
    let unfinished = stripes.length;
    const onStripeDone = (): void => {
      if (--unfinished > 0) return;
      if (flag === undefined) done();
      else this.post(rail, flag, done);
    };
    stripes.forEach((stripe, itsRail) => this.post(itsRail, stripe, onStripeDone));
  }

  poll(handler: RecordHandler): boolean {
    const { rails, readyQueue } = this;
    this.receiver = handler;
    let hasWorked = false;
    for (let i = 0; i < rails.length; i++) hasWorked = rails[i].poll(this) || hasWorked;
    if (readyQueue.length === 0) return hasWorked;
    for (const start of readyQueue.splice(0)) start();
    return true;
  }

  handle(record: number): void {
    const { words, receiver } = this;
    if (receiver === null) return;
    if (kindOf(words, record) !== NicKind.Numbered) return receiver.handle(record);
    this.peerAt(sourceOf(words, record)).sequencer.unwrap(record, receiver);
  }

  private railFor(
    route: RailRoute,
    origin: number,
    turns: Peer["turns"],
    what: keyof Peer["turns"],
  ): number {
    const count = this.rails.length;
    if (route !== RailRoute.Next) return origin % count;
    const rail = turns[what];
    turns[what] = (rail + 1) % count;
    return rail;
  }

  private post(rail: number, transfer: Transfer, done: () => void): void {
    const { descriptors, bytes } = this.setup.counters;
    descriptors[rail]++;
    bytes[rail] += lengthOfTransfer(transfer);
    this.peerAt(transfer.node).queues[rail].post(transfer, done);
  }

  private peerAt(node: number): Peer {
    return (this.peers[node] ??= {
      sequencer: new Sequencer(this.setup),
      queues: this.rails.map((rail) => new DescriptorQueue(rail, this.readyQueue)),
      turns: { packet: 0, transfer: 0 },
    });
  }
}
