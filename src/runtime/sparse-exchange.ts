/**
 * The non-blocking consensus exchange, NBX (Hoefler, Siebert and Lumsdaine, "Scalable Communication
 * Protocols for Dynamic Sparse Data Exchange", 2010). A rank sends its messages synchronously, and
 * receives from any source meanwhile. Once its sends have been matched, it enters a non-blocking
 * barrier. When that completes, every rank's messages have been matched, so no more can come. The
 * cost is that of the messages and one barrier.
 *
 * A rank can leave the barrier, and send for its next exchange, while another is still receiving
 * for this one. So each message is tagged with its call's sequence number.
 */
import { types } from "node:util";
import { Call } from "../collectives/call.js";
import { Collective } from "../collectives/collective.js";
import { nameOfPurpose, type Purpose } from "../collectives/purposes.js";
import { CommContext } from "../comm/comm-context.js";
import { Service, serviceContext } from "../comm/context-ids.js";
import { isTypedArray } from "../memory/elements.js";
import { Form } from "../messaging/datatype.js";
import { Outcome, Receive } from "../messaging/matching/receive.js";
import {
  badArgument,
  badCall,
  type Caller,
  checkedSerialization,
  checkRank,
  checkUsable,
} from "./arguments.js";
import type { Membership } from "./membership.js";
import { dataOf } from "./point-to-point/message-tasks.js";
import { SerializedBy } from "./point-to-point/payloads.js";
import type { Block, Waiting } from "./supervisor.js";
import { Task } from "./task.js";
import { PROC_NULL } from "./types.js";
import { isView } from "./views/array-view.js";

const TAG_MASK = 2 ** 31 - 1;

type Outgoing = [destination: number, data: unknown][];

/** One rank's sparse exchanges on one communicator. */
export class SparseExchanges {
  /** The communicator's ranks, under a context that no receive of the program's can match. */
  readonly channel: CommContext;
  /** The barrier of a finished exchange of each purpose, which the next exchange reuses. */
  readonly idleBarriers = new Map<Purpose, Call>();

  constructor(readonly membership: Membership) {
    const { context, rank, worldRanks } = membership.comm;
    const own = serviceContext(context, Service.Exchange);
    this.channel = new CommContext(own, rank, worldRanks, membership.session.port.topology);
  }

  /**
   * Collective. Starts to send each entry of the Map `outgoing` to the rank that is its key. The
   * task's result is a Map from source to data, in ascending order of source. Errors and reports
   * name the call after `purpose`.
   */
  start(purpose: Purpose, blocking: boolean, outgoing: unknown): Task {
    const { membership } = this;
    const caller = membership.callerOf((blocking ? "" : "i") + nameOfPurpose(purpose));
    const refusal = membership.session.progress.noCollectivesBecause;
    if (refusal !== undefined) throw badCall(caller, refusal);
    const messages = checkOutgoing(caller, outgoing, membership.comm.size);
    // Serializing runs the values' getters, which may have freed the communicator.
    membership.checkOpen(caller.name);
    return new SparseExchangeTask(this, caller, this.takeBarrier(purpose), messages);
  }

  private takeBarrier(purpose: Purpose): Call {
    const idle = this.idleBarriers.get(purpose);
    this.idleBarriers.delete(purpose);
    if (idle !== undefined) return idle;
    const { session, comm } = this.membership;
    const barrier = new Call(false, session.port.self, comm, false);
    barrier.collective = Collective.barrier;
    barrier.detail = barrier.purpose = purpose;
    barrier.offload = session.settings.offload;
    barrier.setType(Form.None, 0);
    return barrier;
  }
}

/**
 * Checks and serializes all the messages before any is sent, so that the program can catch the
 * error for a bad one and call again.
 */
function checkOutgoing(caller: Caller, outgoing: unknown, size: number): Outgoing {
  if (!types.isMap(outgoing))
    throw badArgument(caller, "the argument", outgoing, "a Map from rank to data");
  const messages: Outgoing = [];
  for (const [key, data] of [...outgoing]) {
    if (key === PROC_NULL) continue;
    const destination = checkRank(caller, "a key of the Map", key, size);
    if (typeof data === "number" || isTypedArray(data) || isView(data)) {
      messages.push([destination, data]);
    } else {
      const value = checkedSerialization(caller, data, `the data for rank ${destination}`);
      messages.push([destination, new SerializedBy(() => value)]);
    }
  }
  for (const [rank, data] of messages) checkUsable(caller, `the data for rank ${rank}`, data);
  return messages;
}

class SparseExchangeTask extends Task {
  private readonly sequence: number;
  private readonly sends: Task[];
  /** The receives that have matched a message, which may still be on its way. */
  private readonly receives: Receive[] = [];
  /** The receive that is posted for the next message, until the barrier has completed. */
  private wildcard: Receive | undefined = undefined;
  private unmatchedSends = 0;
  /** Starts the barrier. It is undefined once that has been done. */
  private enterBarrier: (() => void) | undefined;
  private isBarrierDone = false;
  private isScheduled = false;

  constructor(
    private readonly exchanges: SparseExchanges,
    private readonly caller: Caller,
    private readonly barrier: Call,
    messages: Outgoing,
  ) {
    const { session, comm } = exchanges.membership;
    super(session.progress);
    this.sequence = comm.sequence;
    // The program may start other collectives before this rank enters the barrier, so the barrier
    // takes its place in their order at once.
    this.enterBarrier = session.dispatcher.reserve(comm, barrier);
    barrier.onDone = () => {
      this.isBarrierDone = true;
      this.schedule();
    };
    const options = { tag: this.sequence & TAG_MASK };
    this.sends = messages.map(([destination, data]) =>
      session.messages.isend("issend", exchanges.channel, data, destination, options),
    );
    const onMatched = (): void => {
      if (--this.unmatchedSends === 0) this.schedule();
    };
    for (const send of this.sends) {
      if (send.done) continue;
      this.unmatchedSends++;
      send.onDone = onMatched;
    }
    this.fire();
  }

  override get hasFailed(): boolean {
    return this.receives.some(({ outcome }) => outcome !== Outcome.Received);
  }

  describe(): Waiting {
    const { context, worldRanks } = this.exchanges.membership.comm;
    const collective = { context, sequence: this.sequence };
    return { call: `${this.caller.name}()`, peers: worldRanks, collective };
  }

  uses(block: Block): boolean {
    return this.sends.some((send) => !send.done && send.uses(block));
  }

  /** Takes the exchange as far as it can go without waiting. */
  fire(): void {
    const { matcher } = this.exchanges.membership.session;
    const { receives, enterBarrier } = this;
    // What finishes during this method need not schedule it, as the steps below will see that.
    this.isScheduled = true;
    while (this.wildcard === undefined || this.wildcard.entry === 0) {
      if (this.wildcard !== undefined) receives.push(this.wildcard);
      matcher.post((this.wildcard = this.newWildcard()));
    }
    if (enterBarrier !== undefined && this.unmatchedSends === 0) {
      this.enterBarrier = undefined;
      enterBarrier();
    }
    this.isScheduled = false;
    if (!this.isBarrierDone || !receives.every(({ done }) => done)) return;
    this.wildcard.onDone = null;
    if (!matcher.cancel(this.wildcard)) {
      // The agent has matched the receive, and has yet to tell this rank.
      this.wildcard.onDone = this.schedule;
      return;
    }
    this.exchanges.idleBarriers.set(this.barrier.purpose, this.barrier);
    this.finish();
  }

  protected produce(): Map<number, unknown> {
    const { channel } = this.exchanges;
    const sourceOf = ({ source }: Receive): number => channel.rankOf(source);
    return new Map(
      this.receives
        .sort((a, b) => sourceOf(a) - sourceOf(b))
        .map((receive) => [sourceOf(receive), dataOf(this.caller, channel, receive)]),
    );
  }

  private newWildcard(): Receive {
    const receive = new Receive();
    receive.context = this.exchanges.channel.context;
    receive.tag = this.sequence & TAG_MASK;
    receive.onDone = this.schedule;
    return receive;
  }

  /**
   * Has `fire` called from the rank's next poll, by a signal to the rank itself. The callbacks that
   * lead here run inside the matcher or the engine, and neither of those is re-entrant.
   */
  private readonly schedule = (): void => {
    if (this.isScheduled) return;
    this.isScheduled = true;
    const { port } = this.exchanges.membership.session;
    port.signal(port.self, port.events.issue(this));
  };
}
