import { NUMBER_STEP } from "../../firmware/abi/envelope.js";
import type { AgentPort } from "../../nic/agent-port.js";
import { kindOf } from "../../nic/record.js";
import { Counter } from "../../observe/counters.js";
import { hasUpperHeader, readEnvelope } from "../envelope.js";
import { MessageKind } from "../kinds.js";
import { Message, sinkAt } from "../message.js";
import { serveHandOvers } from "../rendezvous/hand-over.js";
import { type Move, plainMove } from "../rendezvous/move.js";
import * as layout from "./offloaded-queue-layout.js";
import { ANY } from "./receive.js";

const { Arming, CLAIMED, hasReached, POSTING_BYTES } = layout;

/** What one pass over a rank's postings found for a request to send (RTS). */
interface Scan {
  /** The address of the earliest open posting that matches, or 0 if there is none. */
  posting: number;
  /** That posting's position in the order of posting. */
  position: number;
  /** The numbers of the sender's messages that the agent has matched and the rank has not seen. */
  claimed: number[];
}

/**
 * The agent's side of its ranks' offloaded receive queues. It matches a request to send (RTS) for a
 * rank that is computing, and moves the payload. Whenever it cannot be sure of choosing the receive
 * that the rank would, it leaves the RTS to the rank. offloaded-queue-layout.ts has the layout, and
 * works through the race with the rank.
 */
export class AgentMatcher {
  private readonly plain: Move;
  private betweenNodes: Move;

  constructor(private readonly port: AgentPort) {
    this.betweenNodes = this.plain = plainMove(port);
    port.on(MessageKind.Alert, (record) => this.tryMatch(record));
    serveHandOvers(port, this.move);
  }

  /**
   * Makes the agent also match each RTS that comes from another node, and use `move` for the
   * payloads. Without this call it matches only for senders on its own node.
   */
  watchNetwork(move: Move): void {
    const { port } = this;
    const words = port.memory.i32;
    this.betweenNodes = move;
    // The agent delivers an RTS and then reads the arming, whereas the rank arms and then polls its
    // mailbox. At least one of them therefore acts on the RTS.
    port.onDelivered = (record) => {
      if (kindOf(words, record) === MessageKind.Rts && !hasUpperHeader(words, record))
        this.tryMatch(record);
    };
  }

  /** A protocol's own move applies only between nodes, and to contiguous node memory. */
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

  /** Claims the receive that an RTS matches. Returns its posting, or 0 to leave it to the rank. */
  private claim(offloadedQueue: number, rts: Message): number {
    const { memory, arena } = this.port;
    const seenAt = (memory.load(offloadedQueue + layout.SEEN) >>> 0) + 4 * rts.source;
    for (;;) {
      const seen = memory.load(seenAt);
      // The rank is matching this RTS, or has already done so.
      if (hasReached(seen, rts.number - 1)) return 0;
      const scan = this.scan(offloadedQueue, rts, seen);
      const { posting, position } = scan;
      // If the rank has moved on during the scan, it may have closed a posting for this very RTS.
      if (memory.load(seenAt) !== seen) continue;
      if (posting === 0) return 0;

      const at = posting >>> 2;
      const own = memory.u32[at + layout.ADDRESS];
      const isInTurn = isNextFor(memory.i32[at + layout.TAG], rts, seen, scan);
      const receiveBuffer = isInTurn ? layout.findReceiveBuffer(this.port, posting, rts) : 0;
      // A refusal counts only if the posting is unchanged. Otherwise the rank may have reused it,
      // and the words that were read may belong to two different receives.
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
    // The scan ignores postings published after this load. Such a posting may follow an earlier one
    // that was published, too late to be seen, at an address that the scan had passed.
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

/**
 * Applies MPI's non-overtaking rule. Returns whether each earlier message of the RTS's sender that
 * a receive with this tag could match has been seen by the rank or claimed by the agent.
 */
function isNextFor(tag: number, rts: Message, seen: number, { claimed }: Scan): boolean {
  if (tag === ANY) return hasReached(seen + NUMBER_STEP * claimed.length, rts.number - NUMBER_STEP);
  return hasReached(seen, rts.previous) || claimed.includes(rts.previous);
}
