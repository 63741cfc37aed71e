import { Upcall } from "../../firmware/abi/upcalls.js";
import { type FirmwareCalls, flag, type Handle } from "../../memory/firmware-calls.js";
import type { HostPort } from "../../nic/host-port.js";
import { Tokens } from "../../nic/tokens.js";
import type { Message } from "../message.js";
import { EAGER_BYTES, type Messenger } from "../messenger.js";
import type { Protocol } from "../protocols/protocol.js";
import { tracePost } from "../trace-hooks.js";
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

/**
 * Matches one rank's receives with the program's messages. firmware/matcher.ts keeps the queues, in
 * which tokens stand for this class's objects. This class gives each matched receive its message,
 * and shares pending receives with the agent.
 */
export class Matcher {
  readonly offloadedQueue: OffloadedReceiveQueue;
  private readonly port: HostPort;
  private readonly firmware: FirmwareCalls;
  private readonly receives = new Tokens<Receive>();
  private readonly messages = new Tokens<Message>();
  private readonly nicQueues: NicQueues | undefined;

  constructor(
    private readonly messenger: Messenger<HostPort>,
    readonly protocol: Protocol,
  ) {
    const port = (this.port = messenger.port);
    this.firmware = port.firmware;
    this.firmware.openMatcher();
    port.memory.onUpcall(Upcall.Match, (receive, record, message) =>
      flag(this.match(this.receives.redeem(receive), record >>> 0, message)),
    );
    messenger.onMessage = (message) => this.arrive(message);
    messenger.rendezvous.betweenNodes = protocol.moveOnRank(port);
    messenger.rendezvous.isPipelined = protocol.isPipelined === true;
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

  post(receive: Receive): void {
    const { context, source, tag } = receive;
    // The runtime's own receives, whose contexts are negative, may be posted in any call's span.
    if (this.port.tracer !== undefined && context >= 0) tracePost(this.port.tracer, source, tag);
    receive.done = false;
    receive.offloadedTo = null;
    const entry = this.firmware.postReceive(context, source, tag, this.receives.issue(receive));
    if (entry === 0) return;
    receive.entry = entry;
    receive.isShared = this.nicQueues !== undefined && this.nicQueues.post(receive);
    if (receive.isNonBlocking && !receive.isShared && receive.room > EAGER_BYTES)
      this.share(receive);
  }

  /** Matches a message, or else queues it as unexpected. */
  arrive(message: Message): void {
    if (this.offloadedQueue.takeIfClaimed(message)) return;
    const { context, source, tag } = message;
    const entry = this.firmware.offerMessage(context, source, tag, this.messages.issue(message));
    if (entry !== 0) message.entry = entry;
  }

  /** Returns the unexpected message that a receive with these arguments would match. */
  peek(context: number, source: number, tag: number): Message | undefined {
    const entry = this.firmware.findUnexpected(context, source, tag);
    return entry === 0 ? undefined : this.messageOf(entry);
  }

  /** Returns a communicator's unexpected messages, in order of arrival. */
  waitingIn(context: number): Message[] {
    const { firmware } = this;
    const first = firmware.findUnexpected(context, ANY, ANY);
    return this.messagesFrom(first, (entry) => firmware.nextInContext(entry));
  }

  /** Returns every unexpected message, whatever its communicator. */
  unreceived(): Message[] {
    const { firmware } = this;
    return this.messagesFrom(firmware.nextUnexpected(0), (entry) => firmware.nextUnexpected(entry));
  }

  /** Takes a message out of the unexpected queues, if it is there. */
  dequeue(message: Message): void {
    if (message.entry === 0) return;
    this.messages.redeem(this.firmware.tokenOfUnexpected(message.entry));
    this.firmware.dequeueUnexpected(message.entry);
    message.entry = 0;
  }

  /** Cancels a receive. Returns false if the rank or its agent has already matched it. */
  cancel(receive: Receive): boolean {
    if (receive.entry === 0) return false;
    this.withdraw(receive);
    if (receive.offloadedTo?.recall(receive) === false) return false;
    receive.outcome = Outcome.Cancelled;
    receive.finish();
    return true;
  }

  /** Removes a receive from the posted queue, without taking it back from the agent. */
  withdraw(receive: Receive): void {
    if (receive.entry === 0) return;
    this.receives.redeem(this.firmware.withdrawReceive(receive.entry));
    receive.entry = 0;
    this.nicQueues?.withdraw(receive);
  }

  /**
   * Gives a receive that has left the posted queue the message in `record` or, if that is 0, the
   * one that has `token`. Returns false if the agent has claimed the receive for another message.
   */
  private match(receive: Receive, record: number, token: number): boolean {
    receive.entry = 0;
    this.nicQueues?.withdraw(receive);
    const isFree = receive.offloadedTo === null || receive.offloadedTo.recall(receive);
    if (record !== 0) {
      if (isFree) receive.takeRecord(record, this.port);
      return isFree;
    }
    const message = this.messages.get(token);
    if (!isFree && !this.offloadedQueue.takeIfClaimed(message)) return false;
    this.messages.redeem(token).entry = 0;
    if (isFree) receive.take(message, this.messenger);
    return true;
  }

  /**
   * Publishes to the agent a receive that a large message could match. Any earlier receives that
   * are still unpublished go first, or the agent could match this one ahead of them.
   */
  private share(latest: Receive): void {
    const unshared = [latest];
    let token = this.firmware.receiveBefore(latest.entry);
    while (token !== 0) {
      const earlier = this.receives.get(token);
      if (earlier.offloadedTo === this.offloadedQueue) break;
      if (!earlier.isShared) unshared.push(earlier);
      token = this.firmware.receiveBefore(earlier.entry);
    }
    for (let i = unshared.length - 1; i >= 0; i--) {
      unshared[i].isShared = true;
      this.offloadedQueue.post(unshared[i]);
    }
  }

  private messagesFrom(first: Handle, next: (entry: Handle) => Handle): Message[] {
    const messages = [];
    for (let entry = first; entry !== 0; entry = next(entry)) messages.push(this.messageOf(entry));
    return messages;
  }

  /** Returns an unexpected message's object, and makes one if the firmware has only its record. */
  private messageOf(entry: Handle): Message {
    const { firmware, messages } = this;
    const token = firmware.tokenOfUnexpected(entry);
    if (token !== 0) return messages.get(token);
    const record = firmware.recordOfUnexpected(entry) >>> 0;
    const message = this.messenger.read(record);
    message.held = record;
    message.entry = entry;
    firmware.adoptUnexpected(entry, messages.issue(message));
    return message;
  }
}
