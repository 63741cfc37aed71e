import { Direction, moveBytes, type Transfer } from "../fabric/rdma.js";
import type { MailboxWriter, RingPolicy } from "../memory/mailbox.js";
import { Counter } from "../observe/counters.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { ConnectionDemand } from "./connections/demand.js";
import type { ConnectionTable } from "./connections/table.js";
import { type Kind, NicKind } from "./kinds.js";
import { Port } from "./port.js";
import { encodeRdmaRequest } from "./rdma-request.js";
import { BODY } from "./record.js";
import type { ThreadContext } from "./thread-context.js";

/**
 * The port of a rank. It writes directly to the mailboxes of its own node's threads, and gives
 * records and RDMA requests for other nodes to its agent.
 */
export class HostPort extends Port {
  /** The endpoint of this node's agent. */
  readonly agent: number;
  readonly connections: ConnectionTable;
  private readonly demand: ConnectionDemand;
  /** The writer to the agent's mailbox, which also takes every record for another node. */
  private readonly sendQueue: MailboxWriter;
  /** The writer that holds the record that was begun last. */
  private claimedFrom: MailboxWriter;

  constructor(
    thread: ThreadContext,
    readonly isLossy = false,
    tracer?: Tracer,
  ) {
    super(thread, tracer);
    this.agent = thread.topology.agentOf(thread.node);
    this.claimedFrom = this.sendQueue = this.writerTo(this.agent);
    this.demand = new ConnectionDemand(thread, (peer) =>
      this.sendWord(this.agent, NicKind.Connect, peer),
    );
    this.connections = this.demand.table;
    this.mailbox.onInboxRecord = (record) => this.demand.noteInboxArrival(record);
    this.on(NicKind.Attach, (record) =>
      this.mailbox.attach(this.memory.u32[(record >>> 2) + BODY]),
    );
  }

  poll(): boolean {
    return this.mailbox.poll(this);
  }

  /**
   * Counts the record towards a connection before it claims space, so that any request to connect
   * goes ahead of the record that caused it.
   */
  override begin(destination: number, kind: Kind, bytes: number): number {
    if (!this.isLocal(destination)) this.demand.noteSent(destination, kind);
    return super.begin(destination, kind, bytes);
  }

  commit(): void {
    // `publish` may send a request to connect, which changes `claimedFrom`, so it is read once.
    const writer = this.claimedFrom;
    writer.publish();
    writer.bell.ring();
  }

  /** Sends the record that was begun last, without ringing its reader's doorbell. */
  commitQuietly(): void {
    this.claimedFrom.publish();
  }

  ringAgent(): void {
    this.sendQueue.bell.ring();
  }

  rdma(transfer: Transfer, done: () => void): void {
    const { memory, thread } = this;
    if (transfer.direction === Direction.Write) this.counters.add(Counter.writes);
    if (transfer.node === thread.node) {
      moveBytes(memory, memory.buffer, transfer, thread.awakeCount);
      return done();
    }
    this.counters.add(Counter.posted);
    this.sendWords(
      this.agent,
      NicKind.Rdma,
      encodeRdmaRequest(this.events.issue({ fire: done }), transfer),
    );
  }

  expect(source: number, stream: number, change: 1 | -1): void {
    if (!this.isLocal(source)) this.sendWords(this.agent, NicKind.Expect, [source, stream, change]);
  }

  protected override ringPolicyFor(endpoint: number, mailbox: number): RingPolicy {
    const isOtherRank = endpoint !== this.self && !this.topology.isAgent(endpoint);
    return isOtherRank
      ? this.demand.ringPolicyFor(endpoint)
      : super.ringPolicyFor(endpoint, mailbox);
  }

  protected claimFanOut(bytes: number): number {
    this.counters.add(Counter.posted);
    return this.claim(this.agent, bytes);
  }

  protected claim(destination: number, bytes: number): number {
    this.claimedFrom = this.isLocal(destination) ? this.writerTo(destination) : this.sendQueue;
    return this.claimedFrom.claim(bytes);
  }
}
