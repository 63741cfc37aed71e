import type { HostPort } from "../../nic/host-port.js";
import { BODY } from "../../nic/record.js";
import { Tokens } from "../../nic/tokens.js";
import { MessageKind } from "../kinds.js";
import type { Message } from "../message.js";
import { EAGER_BYTES, type Messenger } from "../messenger.js";
import * as layout from "./offloaded-queue-layout.js";
import type { MatchingOffload, Receive } from "./receive.js";

const { Arming, CLOSED, MAX_POSTINGS, POSTING_BYTES } = layout;

/** In place of a posting: the board was full. */
const UNPUBLISHED = 0;

function mayBeLarge({ room }: Receive): boolean {
  return room > EAGER_BYTES;
}

function keyOf(source: number, number: number): number {
  return source * 2 ** 32 + (number >>> 0);
}

/**
 * The rank's side of its board; offloaded-queue-layout.ts has the picture. The rank gets every offer and keeps every
 * receive, so it can always do without its agent. One that the agent has claimed is finished once
 * the rank has seen both the offer and the agent's word that the payload has landed.
 */
export class OffloadedReceiveQueue implements MatchingOffload {
  private readonly port: HostPort;
  private readonly header: number;
  private readonly published = new Tokens<Receive>();
  private readonly sparePostings: number[] = [];
  /** By the sender and number of an offer that is still to be seen. */
  private readonly claimed = new Map<number, Receive>();
  private readonly halfDone = new Set<Receive>();
  private postings = 0;
  private used = 0;
  private latest = 0;
  /** While any are pending nothing later is listed, or the agent would pass them over. */
  private unpublished = 0;
  /** Open postings that a large message could fit. */
  private largePostings = 0;

  constructor(private readonly messenger: Messenger<HostPort>) {
    const port = (this.port = messenger.port);
    this.header = layout.offloadedQueueOf(port, port.self);
    port.on(MessageKind.Delivered, (record) => {
      this.advance(this.published.get(port.memory.i32[(record >>> 2) + BODY]));
    });
  }

  /** The rank must look at its mailbox after it arms, for an offer that the agent has let pass. */
  get isArmed(): boolean {
    return this.largePostings > 0;
  }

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

  /** Takes the message if it is an offer that the agent is known to have claimed a receive for. */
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

  /** The rank has entered a blocking call, or left it. */
  setAttended(isInBlockingCall: boolean): void {
    this.messenger.rendezvous.isInBlockingCall = isInBlockingCall;
    if (this.largePostings > 0) this.publishArming();
  }

  private publishArming(): void {
    const armed = this.messenger.rendezvous.isInBlockingCall
      ? Arming.InBlockingCall
      : Arming.Computing;
    const arming = this.largePostings === 0 ? Arming.Disarmed : armed;
    this.port.memory.store(this.header + layout.ARMING, arming);
  }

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
