import type { AgentPort } from "../../nic/agent-port.js";
import { kindOf } from "../../nic/record.js";
import { Counter } from "../../observe/counters.js";
import { hasUpperHeader, readEnvelope } from "../envelope.js";
import { MessageKind } from "../kinds.js";
import { Message, sinkAt } from "../message.js";
import { serveHandOvers } from "../rendezvous/hand-over.js";
import { type Move, plainMove } from "../rendezvous/move.js";
import { hasReached, STEP } from "./numbering.js";
import * as layout from "./offloaded-queue-layout.js";
import { ANY } from "./receive.js";

const { Arming, CLAIMED, POSTING_BYTES } = layout;

/** What one pass over a board found for an offer. */
interface Scan {
  /** The earliest open posting that matches, or 0, and its place. */
  posting: number;
  position: number;
  /** Of the sender's messages that the rank has not seen, those that the agent has matched. */
  claimed: number[];
}

/**
 * The agent's side of the boards: it matches offers for ranks that are computing, and moves their
 * payloads. Whenever it cannot be sure of choosing as the rank would, it leaves the offer to the rank.
 */
export class AgentMatcher {
  private readonly plain: Move;
  private betweenNodes: Move;

  constructor(private readonly port: AgentPort) {
    this.betweenNodes = this.plain = plainMove(port);
    port.on(MessageKind.Alert, (record) => this.tryMatch(record));
    serveHandOvers(port, this.move);
  }

  /** Makes it match the offers that come from other nodes too, and move their payloads thus. */
  watchNetwork(move: Move): void {
    const { port } = this;
    const words = port.memory.i32;
    this.betweenNodes = move;
    // The rank arms and then looks at its mailbox, so delivering first leaves no gap.
    port.onDelivered = (record) => {
      if (kindOf(words, record) === MessageKind.Rts && !hasUpperHeader(words, record))
        this.tryMatch(record);
    };
  }

  private readonly move: Move = (message, sink, finished) => {
    const isPlain =
      message.address === 0 || message.isList || sink.isList || this.port.isLocal(message.source);
    (isPlain ? this.plain : this.betweenNodes)(message, sink, finished);
  };

  private tryMatch(record: number): void {
    const { port } = this;
    const { memory } = port;
    const rts = new Message();
    readEnvelope(memory, record, rts);
    const offloadedQueue = layout.offloadedQueueOf(port, rts.receiver);
    if ((memory.load(offloadedQueue + layout.ARMING) as layout.Arming) === Arming.Disarmed) return;
    port.counters.add(Counter.interrupts);
    const posting = this.claim(offloadedQueue, rts);
    if (posting === 0) return;
    port.counters.add(Counter.matches);
    const token = memory.i32[(posting >>> 2) + layout.TOKEN];
    this.move(
      rts,
      sinkAt(memory.u32[(posting >>> 2) + layout.RECEIVE_BUFFER], layout.hasList(memory, posting)),
      () => port.sendWord(rts.receiver, MessageKind.Delivered, token),
    );
  }

  private claim(offloadedQueue: number, rts: Message): number {
    const { memory, arena } = this.port;
    const seenAt = (memory.load(offloadedQueue + layout.SEEN) >>> 0) + 4 * rts.source;
    for (;;) {
      const seen = memory.load(seenAt);
      if (hasReached(seen, rts.number - 1)) return 0;
      const scan = this.scan(offloadedQueue, rts, seen);
      const { posting, position } = scan;
      if (memory.load(seenAt) !== seen) continue;
      if (posting === 0) return 0;

      const at = posting >>> 2;
      const own = memory.u32[at + layout.ADDRESS];
      const isInTurn = isNextFor(memory.i32[at + layout.TAG], rts, seen, scan);
      const receiveBuffer = isInTurn ? layout.findReceiveBuffer(this.port, posting, rts) : 0;
      // The rank may have used the posting again, and what was read may be of two receives.
      if (receiveBuffer === 0 && memory.load(posting) === position) return 0;
      if (receiveBuffer === 0) continue;
      memory.i32[at + layout.CLAIMED_SOURCE] = rts.source;
      memory.i32[at + layout.CLAIMED_NUMBER] = rts.number;
      memory.u32[at + layout.RECEIVE_BUFFER] = receiveBuffer;
      if (layout.swapOut(memory, posting, position, CLAIMED)) return posting;
      if (receiveBuffer !== own) arena.free(receiveBuffer);
    }
  }

  private scan(offloadedQueue: number, rts: Message, seen: number): Scan {
    const { memory } = this.port;
    const { i32 } = memory;
    // A later posting may have an earlier one in a place that this pass has already gone by.
    const latest = memory.load(offloadedQueue + layout.LATEST);
    const used = memory.load(offloadedQueue + layout.USED);
    const first = memory.load(offloadedQueue + layout.POSTINGS) >>> 0;
    const scan: Scan = { posting: 0, position: 0, claimed: [] };
    for (let posting = first; posting < first + used * POSTING_BYTES; posting += POSTING_BYTES) {
      const at = posting >>> 2;
      const position = memory.load(posting);
      if (position === CLAIMED && i32[at + layout.CLAIMED_SOURCE] === rts.source) {
        const number = i32[at + layout.CLAIMED_NUMBER];
        if (!hasReached(seen, number)) scan.claimed.push(number);
      }
      if (position <= 0 || layout.comesBefore(latest, position)) continue;
      if (scan.posting !== 0 && layout.comesBefore(scan.position, position)) continue;
      const source = i32[at + layout.SOURCE];
      const tag = i32[at + layout.TAG];
      const matches =
        i32[at + layout.CONTEXT] === rts.context &&
        (source === ANY || source === rts.source) &&
        (tag === ANY || tag === rts.tag);
      if (matches) Object.assign(scan, { posting, position });
    }
    return scan;
  }
}

/** Whether every earlier message of the sender's that a receive with this tag could take is matched. */
function isNextFor(tag: number, rts: Message, seen: number, { claimed }: Scan): boolean {
  if (tag === ANY) return hasReached(seen + STEP * claimed.length, rts.number - STEP);
  return hasReached(seen, rts.previous) || claimed.includes(rts.previous);
}
