import { nameOfPurpose, type Purpose } from "../collectives/purposes.js";
import type { CommContext } from "../comm/comm-context.js";
import type { TypedArray } from "../memory/elements.js";
import { Form, isArrayType, typeOfArray } from "../messaging/datatype.js";
import { keptMessage } from "../messaging/matching/kept.js";
import type { Matcher } from "../messaging/matching/matcher.js";
import type { Message } from "../messaging/message.js";
import type { SavedMessage, SavedQueue } from "./contents.js";

const WORLD = "world";
const FORMS = { number: Form.Number, value: Form.Value };

function messageOf({ source, tag, form, data }: SavedMessage): Message {
  return keptMessage(source, tag, form === "array" ? typeOfArray(data) : FORMS[form], data);
}

function savedFormOf({ source, tag, type }: Message, data: TypedArray): SavedMessage {
  const form = isArrayType(type) ? "array" : type === Form.Number ? "number" : "value";
  return { source, tag, form, data };
}

/**
 * Carries unreceived messages through a checkpoint, from one run of a job to the next.
 *
 * A context id cannot identify a message's communicator across runs, as it depends on every earlier
 * split, and a restarted program skips some of those. So each communicator gets a *name*: the call
 * that made it, its world ranks, and the lowest number that no other live communicator with the
 * same call and ranks has.
 */
export class SavedChannels {
  private readonly comms = new Map<string, CommContext>();
  private readonly names = new Map<CommContext, string>();
  /**
   * The restored messages, by communicator name. They wait here until a communicator has that name,
   * and are then also queued in the matcher.
   */
  private readonly restored = new Map<string, Message[]>();

  constructor(
    private readonly matcher: Matcher,
    world: CommContext,
  ) {
    this.comms.set(WORLD, world);
  }

  formed(comm: CommContext, purpose: Purpose): void {
    const stem = `${nameOfPurpose(purpose)} ${comm.worldRanks.join()} #`;
    let number = 0;
    while (this.comms.has(stem + number)) number++;
    this.comms.set(stem + number, comm);
    this.names.set(comm, stem + number);
    this.deliver(stem + number);
  }

  /**
   * Releases a communicator's name. The restored messages that it has not received are taken back
   * from the matcher, as they may be meant for the next communicator with that name.
   */
  freed(comm: CommContext): void {
    const name = this.names.get(comm);
    if (name === undefined) return;
    this.names.delete(comm);
    this.comms.delete(name);
    const left = this.restored.get(name)?.filter((message) => !message.accepted);
    if (left === undefined) return;
    for (const message of left) this.matcher.dequeue(message);
    this.restored.set(name, left);
  }

  restore(queues: readonly SavedQueue[]): void {
    for (const { communicator, messages } of queues) {
      this.restored.set(communicator, messages.map(messageOf));
      this.deliver(communicator);
    }
  }

  /** Returns every message that could still be received, in arrival order for each communicator. */
  save(payloadOf: (message: Message) => TypedArray): SavedQueue[] {
    const names = new Set([...this.comms.keys(), ...this.restored.keys()]);
    return [...names]
      .map((name) => ({
        communicator: name,
        messages: this.waitingFor(name).map((message) => savedFormOf(message, payloadOf(message))),
      }))
      .filter(({ messages }) => messages.length > 0);
  }

  /** Returns the restored messages whose communicator the program has not made again. */
  unclaimed(): Message[] {
    return [...this.restored].flatMap(([name, messages]) => (this.comms.has(name) ? [] : messages));
  }

  private waitingFor(name: string): Message[] {
    const comm = this.comms.get(name);
    return comm ? this.matcher.waitingIn(comm.context) : (this.restored.get(name) ?? []);
  }

  /**
   * Queues a communicator's restored messages in the matcher. A faster rank may already have sent
   * new messages on it, and the restored ones must be matched before those.
   */
  private deliver(name: string): void {
    const messages = this.restored.get(name);
    const comm = this.comms.get(name);
    if (messages === undefined || comm === undefined) return;
    const newer = this.matcher.waitingIn(comm.context);
    for (const message of newer) this.matcher.dequeue(message);
    for (const message of [...messages, ...newer]) {
      message.context = comm.context;
      this.matcher.arrive(message);
    }
  }
}
