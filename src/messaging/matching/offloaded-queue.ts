import type { HostPort } from "../../nic/host-port.js";
import { BODY } from "../../nic/record.js";
import { Tokens } from "../../nic/tokens.js";
import { MessageKind } from "../kinds.js";
import type { Message } from "../message.js";
import { EAGER_BYTES, type Messenger } from "../messenger.js";
import * as layout from "./offloaded-queue-layout.js";
import type { MatchingOffload, Receive } from "./receive.js";

const { Arming, CLOSED, MAX_POSTINGS, POSTING_BYTES } = layout;

/** The `posting` of a receive that could not be published, because the queue was full. */
const UNPUBLISHED = 0;

function mayBeLarge({ room }: Receive): boolean {
  return room > EAGER_BYTES;
}

/** Combines the sender and the number of a request to send (RTS) into one key. */
function keyOf(source: number, number: number): number {
  return source * 2 ** 32 + (number >>> 0);
}

/**
 * The rank's side of its offloaded receive queue, in which the `Matcher` publishes non-blocking
 * receives for the agent to match, once a large one is pending. offloaded-queue-layout.ts has the
 * layout and the race.
 *
 * The rank gets every request to send (RTS) and keeps every receive in its matcher, so it never
 * depends on its agent for a match. A receive that the agent has claimed completes once the rank
 * has seen both the RTS and the agent's Delivered record, which may come in either order.
 */
export class OffloadedReceiveQueue implements MatchingOffload {
  /**
   * Whether the agent is asked to match. If so, the rank must poll its mailbox before it returns to
   * the program, as the agent may have ignored an RTS that came before the queue was armed.
   */
  isArmed = false;
  private readonly port: HostPort;
  /** The address of the queue's header in this rank's control block. */
  private readonly header: number;
  private readonly published = new Tokens<Receive>();
  private readonly sparePostings: number[] = [];
  /** The receives that the agent has claimed, by the `keyOf` of an RTS that is still to be seen. */
  private readonly claimed = new Map<number, Receive>();
  /** The claimed receives for which one of the RTS and the Delivered record has been seen. */
  private readonly halfDone = new Set<Receive>();
  /** The address of the array of postings, or 0 until the first is needed. */
  private postings = 0;
  /** How many postings of the array have ever been used. */
  private used = 0;
  /** The position of the last posting in the order of posting. */
  private latest = 0;
  /**
   * How many pending receives have no posting. While there are any, no later receive is published,
   * or the agent could match it ahead of them.
   */
  private unpublished = 0;
  /** How many pending postings have room for a message above the eager limit. */
  private largePostings = 0;

  constructor(private readonly messenger: Messenger<HostPort>) {
    const port = (this.port = messenger.port);
    this.header = layout.offloadedQueueOf(port, port.self);
    port.on(MessageKind.Delivered, (record) => {
      this.advance(this.published.get(port.memory.i32[(record >>> 2) + BODY]));
    });
  }

  /** Publishes a receive that has found no message, if there is room in the queue. */
  post(receive: Receive): void {
    const { memory } = this.port;
    receive.offloadedTo = this;
    receive.posting =
      this.unpublished > 0 ? UNPUBLISHED : (this.sparePostings.pop() ?? this.extend());
    if (receive.posting === UNPUBLISHED) return void this.unpublished++;
    this.latest = layout.positionAfter(this.latest);
    layout.publish(memory, receive.posting, receive, this.published.issue(receive), this.latest);
    memory.store(this.header + layout.LATEST, this.latest);
    if (mayBeLarge(receive) && this.largePostings++ === 0) this.publishArming();
  }

  recall(receive: Receive): boolean {
    const { memory } = this.port;
    const { posting } = receive;
    if (posting === UNPUBLISHED) return this.unpublished-- > 0;
    if (mayBeLarge(receive) && --this.largePostings === 0) this.publishArming();
    if (layout.swapOut(memory, posting, memory.load(posting), CLOSED)) {
      this.retire(posting);
      return true;
    }
    const source = memory.i32[(posting >>> 2) + layout.CLAIMED_SOURCE];
    const number = memory.i32[(posting >>> 2) + layout.CLAIMED_NUMBER];
    this.claimed.set(keyOf(source, number), receive);
    return false;
  }

  /**
   * Takes a message if it is an RTS for which `recall` has found that the agent claimed a receive.
   * Returns whether it did.
   */
  takeIfClaimed(message: Message): boolean {
    if (this.claimed.size === 0 || message.eager) return false;
    const key = keyOf(message.source, message.number);
    const receive = this.claimed.get(key);
    if (receive === undefined) return false;
    this.claimed.delete(key);
    receive.match(message, this.messenger.port);
    this.messenger.retire(message);
    this.advance(receive);
    return true;
  }

  /**
   * While the queue is armed, this must be called when the rank enters or leaves a blocking call.
   */
  publishArming(): void {
    this.isArmed = this.largePostings > 0;
    const armed = this.port.isBlocked ? Arming.InBlockingCall : Arming.Computing;
    const arming = this.isArmed ? armed : Arming.Disarmed;
    this.port.memory.store(this.header + layout.ARMING, arming);
  }

  /** Counts the RTS or the Delivered record of a claimed receive. The second completes it. */
  private advance(receive: Receive): void {
    if (!this.halfDone.delete(receive)) return void this.halfDone.add(receive);
    const { port } = this;
    const receiveBuffer = port.memory.u32[(receive.posting >>> 2) + layout.RECEIVE_BUFFER];
    port.memory.store(receive.posting, CLOSED);
    this.retire(receive.posting);
    receive.collect(port, receiveBuffer);
  }

  private retire(posting: number): void {
    this.published.redeem(this.port.memory.i32[(posting >>> 2) + layout.TOKEN]);
    this.sparePostings.push(posting);
  }

  /** Returns the address of a posting that has never been used, or UNPUBLISHED if none is left. */
  private extend(): number {
    const { memory, arena } = this.port;
    if (this.used === MAX_POSTINGS) return UNPUBLISHED;
    if (this.used === 0) {
      this.postings = arena.allocate(MAX_POSTINGS * POSTING_BYTES);
      memory.store(this.header + layout.POSTINGS, this.postings);
    }
    const posting = this.postings + POSTING_BYTES * this.used++;
    memory.store(posting, CLOSED);
    memory.store(this.header + layout.USED, this.used);
    return posting;
  }
}
