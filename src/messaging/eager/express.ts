import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Port } from "../../nic/port.js";
import { kindOf, writeHead } from "../../nic/record.js";
import type { DataType } from "../datatype.js";
import { BYTES_OR_KEY, CONTEXT, FORMAT, HEADER_BYTES, TAG, TOKEN } from "../envelope.js";
import { MessageKind } from "../kinds.js";
import type { Matcher } from "../matching/matcher.js";
import type { Numbering } from "../matching/numbering.js";
import { ANY } from "../matching/receive.js";
import { EAGER_BYTES, type Messenger } from "../messenger.js";
import { costOf, type Credits } from "./credits.js";

export const NOT_RECEIVED = -1;

/**
 * The fast path of a blocking eager send or receive within a node, for when no other message or
 * receive could affect the match. It uses the messenger's records and credits, but no Send, Message
 * or matcher, which halves the latency. When a method declines it has changed nothing, and the
 * runtime takes the general path.
 */
export class Express {
  private readonly port: Port;
  private readonly credits: Credits;
  private readonly numbering: Numbering;

  constructor(
    messenger: Messenger,
    private readonly matcher: Matcher,
  ) {
    this.port = messenger.port;
    this.credits = messenger.credits;
    this.numbering = messenger.numbering;
  }

  /**
   * Sends the array, or returns false if it is too long, the peer is remote, or credit is short.
   */
  send(peer: number, context: number, tag: number, type: DataType, array: TypedArray): boolean {
    const { port, credits } = this;
    const bytes = sizeOf(array);
    if (bytes > EAGER_BYTES || !port.isLocal(peer)) return false;
    const cost = costOf(HEADER_BYTES + bytes);
    if (!credits.canSpend(peer, cost)) return false;

    const writer = port.writerTo(peer);
    const record = writer.claim(HEADER_BYTES + bytes);
    const words = port.memory.i32;
    const head = record >>> 2;
    writeHead(words, record, MessageKind.Eager, HEADER_BYTES + bytes, port.self, peer);
    words[head + CONTEXT] = context;
    words[head + TAG] = tag;
    words[head + FORMAT] = type;
    words[head + TOKEN] = 0;
    words[head + BYTES_OR_KEY] = bytes;
    port.memory.copyIn(record + HEADER_BYTES, array, 0, bytes);
    writer.publish();
    writer.bell.ring();
    credits.spend(peer, cost);
    this.numbering.count(peer, context, tag);
    return true;
  }

  /**
   * Receives the peer's next record, if that comes within a short spin and is an eager message that
   * matches, fits and needs no reply. Returns its length in elements, or NOT_RECEIVED.
   */
  receive(peer: number, context: number, tag: number, type: DataType, into: TypedArray): number {
    const { port, credits } = this;
    if (!this.matcher.isIdle || !port.isLocal(peer)) return NOT_RECEIVED;
    const ring = port.mailbox.ringFrom(port.topology.threadIndexOf(peer));
    if (ring === undefined) return NOT_RECEIVED;
    const room = sizeOf(into);
    const record = ring.peek(port.bell.awakeCount.everyoneHasACore);
    if (record === 0) return NOT_RECEIVED;

    const words = port.memory.i32;
    const head = record >>> 2;
    const bytes = words[head + BYTES_OR_KEY];
    const isWanted =
      kindOf(words, record) === MessageKind.Eager &&
      (words[head + FORMAT] as DataType) === type &&
      words[head + TOKEN] === 0 &&
      words[head + CONTEXT] === context &&
      (tag === ANY || words[head + TAG] === tag) &&
      bytes <= room;
    if (!isWanted) return NOT_RECEIVED;
    port.memory.copyOut(into, 0, record + HEADER_BYTES, bytes);
    ring.skip();
    this.numbering.beginMatching(peer);
    this.numbering.endMatching(peer);
    const cost = costOf(HEADER_BYTES + bytes);
    credits.arrived(peer, cost);
    credits.received(peer, cost);
    return bytes === room ? into.length : bytes / into.BYTES_PER_ELEMENT;
  }
}
