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
interface Survey {
  /** The earliest open posting that matches, or 0, and its place. */
  posting: number;
  place: number;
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
    port.on(MessageKind.Alert, (record) => this.consider(record));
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
        this.consider(record);
    };
  }

  private readonly move: Move = (message, sink, finished) => {
    const isPlain =
      message.address === 0 || message.isList || sink.isList || this.port.isLocal(message.source);
    (isPlain ? this.plain : this.betweenNodes)(message, sink, finished);
  };

  private consider(record: number): void {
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
      const survey = this.survey(offloadedQueue, rts, seen);
      const { posting, place } = survey;
      if (memory.load(seenAt) !== seen) continue;
      if (posting === 0) return 0;

      const at = posting >>> 2;
      const own = memory.u32[at + layout.ADDRESS];
      const isInTurn = isNextFor(memory.i32[at + layout.TAG], rts, seen, survey);
      const receiveBuffer = isInTurn ? layout.findReceiveBuffer(this.port, posting, rts) : 0;
      // The rank may have used the posting again, and what was read may be of two receives.
      if (receiveBuffer === 0 && memory.load(posting) === place) return 0;
      if (receiveBuffer === 0) continue;
      memory.i32[at + layout.CLAIMED_SOURCE] = rts.source;
      memory.i32[at + layout.CLAIMED_NUMBER] = rts.number;
      memory.u32[at + layout.RECEIVE_BUFFER] = receiveBuffer;
      if (layout.swapOut(memory, posting, place, CLAIMED)) return posting;
      if (receiveBuffer !== own) arena.free(receiveBuffer);
    }
  }

  private survey(offloadedQueue: number, rts: Message, seen: number): Survey {
    const { memory } = this.port;
    const { i32 } = memory;
    // A later posting may have an earlier one in a place that this pass has already gone by.
    const latest = memory.load(offloadedQueue + layout.LATEST);
    const used = memory.load(offloadedQueue + layout.USED);
    const first = memory.load(offloadedQueue + layout.POSTINGS) >>> 0;
    const survey: Survey = { posting: 0, place: 0, claimed: [] };
    for (let posting = first; posting < first + used * POSTING_BYTES; posting += POSTING_BYTES) {
      const at = posting >>> 2;
      const place = memory.load(posting);
      if (place === CLAIMED && i32[at + layout.CLAIMED_SOURCE] === rts.source) {
        const number = i32[at + layout.CLAIMED_NUMBER];
        if (!hasReached(seen, number)) survey.claimed.push(number);
      }
      if (place <= 0 || layout.comesBefore(latest, place)) continue;
      if (survey.posting !== 0 && layout.comesBefore(survey.place, place)) continue;
      const source = i32[at + layout.SOURCE];
      const tag = i32[at + layout.TAG];
      const matches =
        i32[at + layout.CONTEXT] === rts.context &&
        (source === ANY || source === rts.source) &&
        (tag === ANY || tag === rts.tag);
      if (matches) Object.assign(survey, { posting, place });
    }
    return survey;
  }
}

/** Whether every earlier message of the sender's that a receive with this tag could take is matched. */
function isNextFor(tag: number, rts: Message, seen: number, { claimed }: Survey): boolean {
  if (tag === ANY) return hasReached(seen + STEP * claimed.length, rts.number - STEP);
  return hasReached(seen, rts.previous) || claimed.includes(rts.previous);
}
