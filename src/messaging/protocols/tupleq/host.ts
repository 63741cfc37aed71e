import type { HostPort } from "../../../nic/host-port.js";
import { Tokens } from "../../../nic/tokens.js";
import { Counter } from "../../../observe/counters.js";
import type { Matcher, NicQueues } from "../../matching/matcher.js";
import {
  CLOSED,
  POSTING_BYTES,
  publish,
  swapOut,
  TOKEN,
} from "../../matching/offloaded-queue-layout.js";
import { ANY, type MatchingOffload, type Receive } from "../../matching/receive.js";
import type { Messenger } from "../../messenger.js";
import { type TupleRecord, TupleVerb, TupleWire } from "./wire.js";

/** After this many suspensions, the rank matches for itself for the rest of the job. */
const MAX_SUSPENSIONS = 16;
/** The state of an open posting. The agent's queue keeps the order, so the state need not. */
export const QUEUED = 1;

enum Mode {
  /** The agent matches messages from other nodes. */
  Queues,
  /** The rank matches for itself, and messages come the ordinary way, straight to its mailbox. */
  Suspended,
  /** The rank has asked to resume, but messages sent the ordinary way may still be coming. */
  Resuming,
}

/**
 * The receiving rank's side of the TupleQ protocol (see tupleq.ts). It gives its agent a *posting*
 * for each receive that names a tag and a source on another node, and *suspends* the agent's queues
 * while it has to match for itself.
 *
 * The receives stay in the rank's matcher throughout, so a suspension only has to take their
 * postings back. Whichever of the rank and the agent swaps out a posting's state leaves the other
 * to free the posting.
 */
export class TupleHost implements NicQueues, MatchingOffload {
  private readonly port: HostPort;
  private readonly wire: TupleWire;
  private readonly posted = new Tokens<Receive>();
  /**
   * The pending *exact* receives, which name a tag and a remote source, in the order of posting.
   */
  private readonly exact = new Set<Receive>();
  /** The pending wildcard receives that a message from another node could match. */
  private readonly wildcards = new Set<Receive>();
  private mode = Mode.Queues;
  /** How many suspensions there have been, which is also the number of the latest. */
  private suspensions = 0;
  /**
   * Whether `requestAllMessages` has been called since the last exact receive, which prevents
   * resuming.
   */
  private needsAllMessages = false;

  constructor(
    private readonly messenger: Messenger<HostPort>,
    private readonly matcher: Matcher,
  ) {
    this.port = messenger.port;
    this.wire = new TupleWire(this.port);
    this.wire.on(TupleVerb.Matched, (record) => this.complete(record));
    this.wire.on(TupleVerb.Resumed, ({ words: [suspension] }) => {
      if (this.mode !== Mode.Resuming || suspension !== this.suspensions) return;
      this.mode = Mode.Queues;
      for (const receive of this.exact) this.enqueue(receive);
    });
    this.wire.on(TupleVerb.Overflow, () => {
      this.suspend();
      this.suspensions = MAX_SUSPENSIONS;
    });
  }

  post(receive: Receive): boolean {
    if (receive.source !== ANY && this.port.isLocal(receive.source)) return false;
    if (receive.source === ANY || receive.tag === ANY) {
      this.wildcards.add(receive);
      this.suspend();
      return false;
    }
    this.exact.add(receive);
    this.needsAllMessages = false;
    if (this.mode === Mode.Queues) this.enqueue(receive);
    else this.resumeIfPossible();
    return true;
  }

  withdraw(receive: Receive): void {
    this.exact.delete(receive);
    if (this.wildcards.delete(receive)) this.resumeIfPossible();
  }

  requestAllMessages(): void {
    this.needsAllMessages = true;
    this.suspend();
  }

  recall(receive: Receive): boolean {
    const { port } = this;
    const { posting } = receive;
    const token = port.memory.i32[(posting >>> 2) + TOKEN];
    if (!swapOut(port.memory, posting, QUEUED, CLOSED)) return false;
    this.posted.redeem(token).offloadedTo = null;
    this.wire.send(port.agent, TupleVerb.Withdraw, posting);
    return true;
  }

  private enqueue(receive: Receive): void {
    const { port } = this;
    receive.offloadedTo = this;
    receive.posting = port.arena.allocate(POSTING_BYTES);
    publish(port.memory, receive.posting, receive, this.posted.issue(receive), QUEUED);
    port.counters.add(Counter.posted);
    this.wire.send(port.agent, TupleVerb.Post, receive.posting);
  }

  private suspend(): void {
    if (this.mode === Mode.Suspended) return;
    if (this.mode === Mode.Queues) {
      // The last receive is recalled first, or the agent could match a later receive in place of
      // one that had just been recalled.
      for (const receive of [...this.exact].reverse()) {
        if (!this.recall(receive)) this.matcher.withdraw(receive);
      }
    }
    this.mode = Mode.Suspended;
    this.wire.send(this.port.agent, TupleVerb.Suspend, ++this.suspensions);
  }

  private resumeIfPossible(): void {
    if (this.mode !== Mode.Suspended || this.suspensions >= MAX_SUSPENSIONS) return;
    if (this.needsAllMessages || this.wildcards.size > 0) return;
    this.mode = Mode.Resuming;
    this.wire.send(this.port.agent, TupleVerb.Resume, this.suspensions);
  }

  /** Handles the agent's report that it has matched a posting with the enclosed message. */
  private complete({ words: [posting, receiveBuffer], inner }: TupleRecord): void {
    const { port, messenger } = this;
    const receive = this.posted.redeem(port.memory.i32[(posting >>> 2) + TOKEN]);
    port.arena.free(posting >>> 0);
    this.matcher.withdraw(receive);
    port.firmware.countMatchedMessage(inner);
    const message = messenger.read(inner);
    if (receiveBuffer === 0) return receive.take(message, messenger);
    receive.match(message, port);
    messenger.retire(message);
    receive.collect(port, receiveBuffer >>> 0);
  }
}
