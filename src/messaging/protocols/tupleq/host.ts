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

/** After so many, the rank matches for itself for good. */
const MAX_SUSPENSIONS = 16;
/** The state of a posting in a queue, which needs no place in an order. */
export const QUEUED = 1;

enum Mode {
  Queues,
  Suspended,
  /** Messages sent the ordinary way may still be coming. */
  Resuming,
}

/**
 * The rank's part. Its receives stay in its matcher all along, so a suspension only has to take their
 * postings back. Whoever swaps out a posting's state leaves it to the other to free.
 */
export class TupleHost implements NicQueues, MatchingOffload {
  private readonly port: HostPort;
  private readonly wire: TupleWire;
  private readonly posted = new Tokens<Receive>();
  /** The pending receives that name a tuple, in the order of posting. */
  private readonly exact = new Set<Receive>();
  private readonly wildcards = new Set<Receive>();
  private mode = Mode.Queues;
  private suspensions = 0;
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

  showAll(): void {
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
      // Last first, or the agent could match a receive ahead of one that had just been recalled.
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

  private complete({ words: [posting, receiveBuffer], inner }: TupleRecord): void {
    const { port, messenger } = this;
    const receive = this.posted.redeem(port.memory.i32[(posting >>> 2) + TOKEN]);
    port.arena.free(posting >>> 0);
    this.matcher.withdraw(receive);
    const message = messenger.read(inner);
    messenger.numbering.beginMatching(message.source);
    messenger.numbering.endMatching(message.source);
    if (receiveBuffer === 0) return receive.take(message, messenger);
    receive.match(message, port);
    messenger.retire(message);
    receive.collect(port, receiveBuffer >>> 0);
  }
}
