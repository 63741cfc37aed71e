import type { HostPort } from "../../nic/host-port.js";
import type { Message } from "../message.js";
import type { Listener, Messenger } from "../messenger.js";
import type { Protocol } from "../protocols/protocol.js";
import { tracePost } from "../trace-hooks.js";
import { KeyedQueues, QueueLink } from "./keyed-queues.js";
import { OffloadedReceiveQueue } from "./offloaded-queue.js";
import { ANY, Outcome, type Receive } from "./receive.js";

/** Receive queues in the NIC, which hold back the messages that no receive has asked for. */
export interface NicQueues {
  /** Is called for each receive that finds no message. Returns true if the queues handle it. */
  post(receive: Receive): boolean;
  /** Is called for each receive that leaves the matcher's queue of posted receives. */
  withdraw(receive: Receive): void;
  /** Stops holding messages back: see `Matcher.requestAllMessages`. */
  requestAllMessages(): void;
}

/** A *pattern* says which of a receive's source and tag are wildcards, with a bit for each. */
const ANY_SOURCE_BIT = 1;
const ANY_TAG_BIT = 2;
const PATTERNS = 4;

function patternOf(receive: Receive): number {
  return (receive.source === ANY ? ANY_SOURCE_BIT : 0) | (receive.tag === ANY ? ANY_TAG_BIT : 0);
}

function sourceKey(message: Message, pattern: number): number {
  return pattern & ANY_SOURCE_BIT ? ANY : message.source;
}

function tagKey(message: Message, pattern: number): number {
  return pattern & ANY_TAG_BIT ? ANY : message.tag;
}

/**
 * Matches one rank's receives with the program's messages by MPI's rules, in constant time however
 * many are pending. A posted receive waits in the one queue that its context, source and tag name,
 * wildcards included. An unexpected message waits in four queues, one for each pattern.
 */
export class Matcher implements Listener {
  private readonly posted = new KeyedQueues<Receive>();
  /** How many receives of each pattern are posted, so that unused patterns cost no look-up. */
  private readonly postedByPattern = new Int32Array(PATTERNS);
  private readonly unexpected = new KeyedQueues<Message>();
  /** The `order` that the next posted receive gets. */
  private postings = 0;

  readonly offloadedQueue: OffloadedReceiveQueue;
  private readonly nicQueues: NicQueues | undefined;

  constructor(
    private readonly messenger: Messenger<HostPort>,
    protocol: Protocol,
  ) {
    messenger.matcher = this;
    messenger.rendezvous.betweenNodes = protocol.moveOnRank(messenger.port);
    messenger.onStarvedSend = () => this.requestAllMessages();
    this.offloadedQueue = new OffloadedReceiveQueue(messenger);
    this.nicQueues = protocol.openQueues?.(messenger, this);
  }

  /**
   * Makes receive queues in the NIC deliver every message to this rank, even one that no receive
   * has asked for, until the rank next posts a receive that those queues handle.
   */
  requestAllMessages(): void {
    this.nicQueues?.requestAllMessages();
  }

  /** Whether there is neither a posted receive nor an unexpected message. */
  get isIdle(): boolean {
    return this.posted.isEmpty && this.unexpected.isEmpty;
  }

  post(receive: Receive): void {
    const { tracer } = this.messenger.port;
    if (tracer !== undefined) tracePost(tracer, receive.source, receive.tag);
    receive.done = false;
    const message = this.peek(receive.context, receive.source, receive.tag);
    if (message !== undefined) {
      this.dequeue(message);
      return receive.take(message, this.messenger);
    }
    // The count restarts whenever no receive is posted, which keeps it a small integer.
    if (this.posted.isEmpty) this.postings = 0;
    receive.order = this.postings++;
    this.postedByPattern[patternOf(receive)]++;
    this.posted.append(receive.context, receive.source, receive.tag, receive.link);
    receive.offloadedTo = null;
    if (this.nicQueues?.post(receive) !== true && receive.isNonBlocking)
      this.offloadedQueue.post(receive);
  }

  arrive(message: Message): void {
    // The agent may have claimed the earliest receive. If it did so for this message, the next pass
    // finds that out. Otherwise the next pass tries the following receive.
    for (;;) {
      if (this.offloadedQueue.takeIfClaimed(message)) return;
      const receive = this.earliestFor(message);
      if (receive === undefined) break;
      if (this.takeBack(receive)) return receive.take(message, this.messenger);
    }
    const links = linksOf(message);
    for (let pattern = 0; pattern < PATTERNS; pattern++) {
      this.unexpected.append(
        message.context,
        sourceKey(message, pattern),
        tagKey(message, pattern),
        links[pattern],
      );
    }
  }

  /** Returns the unexpected message that a receive with these arguments would match. */
  peek(context: number, source: number, tag: number): Message | undefined {
    return this.unexpected.first(context, source, tag);
  }

  /** Returns a communicator's unexpected messages, in order of arrival. */
  waitingIn(context: number): Message[] {
    const first = this.peek(context, ANY, ANY);
    const messages = [];
    let link = first === undefined ? null : linksOf(first)[ANY_SOURCE_BIT | ANY_TAG_BIT];
    for (; link !== null; link = link.next) messages.push(link.item);
    return messages;
  }

  dequeue(message: Message): void {
    const links = linksOf(message);
    for (let pattern = 0; pattern < PATTERNS; pattern++) this.unexpected.remove(links[pattern]);
  }

  /** Cancels a receive. Returns false if the rank or its agent has already matched it. */
  cancel(receive: Receive): boolean {
    if (receive.link.queue === null || !this.takeBack(receive)) return false;
    receive.outcome = Outcome.Cancelled;
    receive.finish();
    return true;
  }

  /** Returns every unexpected message once, whatever its communicator. */
  unreceived(): Message[] {
    const firstLinks = [...this.unexpected.links()].filter(
      (link) => link === linksOf(link.item)[0],
    );
    return firstLinks.map((link) => link.item);
  }

  /** Removes a receive from the posted queue, without taking it back from the agent. */
  withdraw(receive: Receive): void {
    if (receive.link.queue === null) return;
    this.postedByPattern[patternOf(receive)]--;
    this.posted.remove(receive.link);
    this.nicQueues?.withdraw(receive);
  }

  /** Withdraws a receive, and returns whether that happened before the agent could match it. */
  private takeBack(receive: Receive): boolean {
    this.withdraw(receive);
    return receive.offloadedTo === null || receive.offloadedTo.recall(receive);
  }

  private earliestFor(message: Message): Receive | undefined {
    let earliest: Receive | undefined;
    for (let pattern = 0; pattern < PATTERNS; pattern++) {
      if (this.postedByPattern[pattern] === 0) continue;
      const receive = this.posted.first(
        message.context,
        sourceKey(message, pattern),
        tagKey(message, pattern),
      );
      if (receive === undefined) continue;
      if (earliest === undefined || receive.order < earliest.order) earliest = receive;
    }
    return earliest;
  }
}

/** Returns a message's links in the unexpected queues, indexed by pattern. */
function linksOf(message: Message): QueueLink<Message>[] {
  return (message.links ??= [
    new QueueLink(message),
    new QueueLink(message),
    new QueueLink(message),
    new QueueLink(message),
  ]);
}
