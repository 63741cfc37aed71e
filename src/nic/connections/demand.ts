/**
 * The rank's side of on-demand connections. The rank counts its messages to and from each peer, and
 * asks its agent to connect it to a peer whose count passes a threshold. It never waits for the
 * connection.
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, section 3.3.
 *
 *   NicKind.Connect   | peer |
 */
import { RECORDS_BEFORE_RING, type RingPolicy } from "../../memory/mailbox.js";
import { type Kind, roleOf } from "../kinds.js";
import { kindOf, sourceOf } from "../record.js";
import type { ThreadContext } from "../thread-context.js";
import { MAX_CONNECTIONS } from "./modes.js";
import { ConnectionTable } from "./table.js";

export class ConnectionDemand {
  readonly table: ConnectionTable;
  /** Counts of messages, by the peer's world rank. Each stops at RECORDS_BEFORE_RING + 1. */
  private readonly sent: Uint8Array;
  private readonly received: Uint8Array;

  constructor(
    private readonly thread: ThreadContext,
    private readonly askAgent: (peer: number) => void,
  ) {
    this.table = new ConnectionTable(thread.memory.i32, thread.memory.threadIndex);
    this.sent = new Uint8Array(thread.topology.ranks);
    this.received = new Uint8Array(thread.topology.ranks);
  }

  /** The policy for writing to a rank of this node: use a ring once the connection is open. */
  ringPolicyFor(peer: number): RingPolicy {
    return {
      isDue: () => this.table.isOpen(peer),
      noteInboxRecord: (record) => this.noteSent(peer, kindOf(this.thread.memory.i32, record)),
    };
  }

  noteSent(peer: number, kind: Kind): void {
    this.count(this.sent, peer, kind);
  }

  /**
   * Counts a record that came through the inbox. Within a node, messages can overtake the sender's
   * request for a connection, so the receiver counts them too. Messages from another node cannot
   * overtake the request, and do not come through the inbox.
   */
  noteInboxArrival(record: number): void {
    const words = this.thread.memory.i32;
    this.count(this.received, sourceOf(words, record), kindOf(words, record));
  }

  private count(messages: Uint8Array, peer: number, kind: Kind): void {
    const { topology, endpoint } = this.thread;
    if (topology.isAgent(peer) || messages[peer] > RECORDS_BEFORE_RING) return;
    if (peer === endpoint || roleOf(kind) !== "data") return;
    if (++messages[peer] <= RECORDS_BEFORE_RING) return;
    if (this.table.count < MAX_CONNECTIONS && this.table.begin(peer)) this.askAgent(peer);
  }
}
