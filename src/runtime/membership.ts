import { inspect } from "node:util";
import { Collective } from "../collectives/collective.js";
import type { CollectiveContext } from "../collectives/collective-context.js";
import { nameOfPurpose, type Purpose } from "../collectives/purposes.js";
import { CONTEXTS } from "../comm/context-ids.js";
import { WORLD_CONTEXT } from "../comm/context-ids.js";
import { MpiError } from "../errors.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { badArgument, badCall, type Caller, checkRank, listOf } from "./arguments.js";
import { CollectiveCalls } from "./collective-calls/collective-calls.js";
import { RuntimePurpose } from "./purposes.js";
import type { Session } from "./session.js";

const IN_FULL = { maxArrayLength: Infinity, breakLength: Infinity, compact: true };

/** What each rank tells the others in a split. */
enum SplitField {
  Color,
  Key,
  Context,
  Slot,
  Length,
}

/** A rank's place in one communicator, and how communicators begin and end. */
export class Membership {
  readonly collectives: CollectiveCalls;
  readonly tracer: Tracer | undefined;

  constructor(
    readonly session: Session,
    readonly comm: CollectiveContext,
  ) {
    this.collectives = new CollectiveCalls(session, comm);
    this.tracer = session.port.tracer;
  }

  callerOf(name: string): Caller {
    return { name, worldRank: this.session.port.self };
  }

  /** Throws if the program may not make a call on this communicator now. */
  checkOpen(name: string): this {
    const problem = this.comm.isFreed
      ? "the communicator has been freed"
      : this.session.progress.closedBecause;
    if (problem === undefined) return this;
    throw badCall(this.callerOf(name), problem);
  }

  split(color: unknown, key: unknown): Membership | undefined {
    const caller = this.callerOf("split");
    if (color !== undefined && !Number.isSafeInteger(color)) {
      throw badArgument(caller, "the colour", color, "an integer, or undefined to stay out");
    }
    if (!Number.isFinite(key)) throw badArgument(caller, "the key", key, "a finite number");
    return this.divide(RuntimePurpose.split, color as number | undefined, key as number);
  }

  dup(): Membership {
    return this.divide(RuntimePurpose.dup, 0);
  }

  splitByNode(): Membership {
    return this.divide(RuntimePurpose.splitByNode, this.session.port.thread.node);
  }

  subset(ranks: unknown): Membership | undefined {
    const { rank, size } = this.comm;
    const caller = this.callerOf("subset");
    const list = listOf(ranks);
    if (list === undefined) throw badArgument(caller, "the argument", ranks, "a list of ranks");
    const members = new Set<number>();
    for (const [index, item] of list.entries()) {
      const member = checkRank(caller, `item ${index}`, item, size);
      if (members.has(member)) {
        throw badCall(caller, `rank ${member} is listed twice, but may be listed only once`);
      }
      members.add(member);
    }
    const order = [...members];
    this.agree(RuntimePurpose.subset, "the subset", order);
    return this.divide(
      RuntimePurpose.subset,
      members.has(rank) ? 0 : undefined,
      order.indexOf(rank),
    );
  }

  /** Fails the job unless this rank's arguments are the same as rank 0's. */
  agree(purpose: Purpose, topic: string, ...args: object[]): void {
    const { session, comm } = this;
    const mine = args.map((argument) => inspect(argument, IN_FULL)).join(", ");
    const first = this.runFor(purpose, Collective.bcast, mine) as string;
    if (first === mine) return;
    const rank = session.port.self;
    const name = nameOfPurpose(purpose);
    const message =
      `ranks disagree on ${topic}: rank ${comm.worldRanks[0]} called ${name}(${first}), ` +
      `but rank ${rank} called ${name}(${mine})`;
    session.supervisor.fail(new MpiError("ERR_MPI_MISMATCH", message));
  }

  /** The split behind every new communicator. Its arguments have been checked. */
  divide(purpose: Purpose, color: number, key?: number): Membership;
  divide(purpose: Purpose, color: number | undefined, key?: number): Membership | undefined;
  divide(purpose: Purpose, color: number | undefined, key = 0): Membership | undefined {
    const { session, comm } = this;
    const slot = color === undefined ? 0 : session.dispatcher.newSlot();
    const mine = Float64Array.of(color ?? NaN, key, this.allocateContext(), slot);
    const all = this.runFor(purpose, Collective.allgather, mine) as Float64Array;
    if (color === undefined) return undefined;

    const field = (rank: number, which: SplitField): number =>
      all[rank * SplitField.Length + which];
    // The sort is stable, so equal keys stay in the old order.
    const ranks = [...comm.worldRanks.keys()]
      .filter((rank) => field(rank, SplitField.Color) === color)
      .sort((a, b) => field(a, SplitField.Key) - field(b, SplitField.Key));
    const formed = session.dispatcher.form(
      field(ranks[0], SplitField.Context) | 0,
      ranks.indexOf(comm.rank),
      ranks.map((rank) => comm.worldRanks[rank]),
      ranks.map((rank) => field(rank, SplitField.Slot) >>> 0),
    );
    for (const attribute of session.attributes.values())
      attribute.communicatorFormed?.(formed, purpose);
    return new Membership(session, formed);
  }

  free(): void {
    const { session, comm } = this;
    if (comm.context === WORLD_CONTEXT) {
      throw badCall(this.callerOf("free"), "the world communicator cannot be freed");
    }
    session.progress.activity = {
      describe: () => ({
        call: "free(), after collectives that have not finished",
        peers: comm.worldRanks,
      }),
    };
    session.progress.waitFor({ isDone: () => comm.outstanding === 0 });
    for (const state of comm.algorithmStates.values()) state.drain?.();
    // The non-blocking barrier goes by messages, so afterwards nobody is reading this rank's slot.
    this.collectives
      .start(Collective.barrier, undefined, "sum", 0, undefined, undefined, RuntimePurpose.free)
      .wait();
    session.dispatcher.dissolve(comm);
    for (const attribute of session.attributes.values()) attribute.communicatorFreed?.(comm);
  }

  private runFor(purpose: Purpose, collective: Collective, data: unknown): unknown {
    return this.collectives.run(collective, data, "sum", 0, undefined, undefined, purpose);
  }

  /** A context that no other rank could mint. A new communicator takes its first rank's. */
  private allocateContext(): number {
    const { session } = this;
    const { ranks } = session.port.topology;
    const perRank = Math.floor(CONTEXTS / ranks) - 1;
    for (;;) {
      const context = (1 + (session.contextsAllocated++ % perRank)) * ranks + session.port.self;
      if (!session.dispatcher.comms.has(context)) return context;
    }
  }
}
