import type { HostPort } from "../../nic/host-port.js";
import type { Message } from "../message.js";
import type { Listener, Messenger } from "../messenger.js";
import type { Protocol } from "../protocols/protocol.js";
import { tracePost } from "../trace-hooks.js";
import { KeyedQueues, QueueLink } from "./keyed-queues.js";
import { OffloadedReceiveQueue } from "./offloaded-queue.js";
import { ANY, Outcome, type Receive } from "./receive.js";

/** Receive queues in the NIC, which keep back the messages that no receive has asked for. */
export interface NicQueues {
  /** Hears of every receive that has to wait. True if it is one for the queues. */
  post(receive: Receive): boolean;
  withdraw(receive: Receive): void;
  showAll(): void;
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
 * MPI's matching, in constant time however much is pending. A receive waits in the one queue that
 * its pattern names. An unexpected message waits in all four queues that could ask for it.
 */
export class Matcher implements Listener {
  private readonly posted = new KeyedQueues<Receive>();
  private readonly postedByPattern = new Int32Array(PATTERNS);
  private readonly unexpected = new KeyedQueues<Message>();
  private postings = 0;

  readonly offloadedQueue: OffloadedReceiveQueue;
  private readonly nicQueues: NicQueues | undefined;

  constructor(
    private readonly messenger: Messenger<HostPort>,
    protocol: Protocol,
  ) {
    messenger.matcher = this;
    messenger.rendezvous.betweenNodes = protocol.moveOnRank(messenger.port);
    messenger.onStarvedSend = () => this.showAll();
    this.offloadedQueue = new OffloadedReceiveQueue(messenger);
    this.nicQueues = protocol.openQueues?.(messenger, this);
  }

  /** Makes every message come here, even one that no receive has asked for, until one is posted. */
  showAll(): void {
    this.nicQueues?.showAll();
  }

  /** Nothing is posted and nothing is waiting. */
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
    // Numbering starts afresh when nothing is posted, which keeps it a small integer.
    if (this.posted.isEmpty) this.postings = 0;
    receive.order = this.postings++;
    this.postedByPattern[patternOf(receive)]++;
    this.posted.append(receive.context, receive.source, receive.tag, receive.link);
    receive.offloadedTo = null;
    if (this.nicQueues?.post(receive) !== true && receive.mayBeLeft)
      this.offloadedQueue.post(receive);
  }

  arrive(message: Message): void {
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

  /** The message that a receive would take. */
  peek(context: number, source: number, tag: number): Message | undefined {
    return this.unexpected.first(context, source, tag);
  }

  /** A communicator's unexpected messages, in order of arrival. */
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

  /** Fails if the receive has already matched. */
  cancel(receive: Receive): boolean {
    if (receive.link.queue === null || !this.takeBack(receive)) return false;
    receive.outcome = Outcome.Cancelled;
    receive.finish();
    return true;
  }

  unreceived(): Message[] {
    const firstLinks = [...this.unexpected.links()].filter(
      (link) => link === linksOf(link.item)[0],
    );
    return firstLinks.map((link) => link.item);
  }

  withdraw(receive: Receive): void {
    if (receive.link.queue === null) return;
    this.postedByPattern[patternOf(receive)]--;
    this.posted.remove(receive.link);
    this.nicQueues?.withdraw(receive);
  }

  /** Withdraws a receive, and says whether that was before the agent could match it. */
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

function linksOf(message: Message): QueueLink<Message>[] {
  return (message.links ??= [
    new QueueLink(message),
    new QueueLink(message),
    new QueueLink(message),
    new QueueLink(message),
  ]);
}
