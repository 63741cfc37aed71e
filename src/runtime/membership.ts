import { inspect } from "node:util";
import { Collective } from "../collectives/collective.js";
import type { CollectiveContext } from "../collectives/collective-context.js";
import { nameOfPurpose, type Purpose } from "../collectives/purposes.js";
import { CONTEXTS } from "../comm/context-ids.js";
import { MpiError } from "../errors.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { badArgument, badCall, type Caller, checkRank, listOf } from "./arguments.js";
import { CollectiveCalls } from "./collective-calls/collective-calls.js";
import { RuntimePurpose } from "./purposes.js";
import { Reclaimer } from "./reclaimer.js";
import type { Session } from "./session.js";
import { SparseExchanges } from "./sparse-exchange.js";
import type { Task } from "./task.js";

/**
 * Options for `inspect` that print a list in full and on one line, so that lists can be compared.
 */
const IN_FULL = { maxArrayLength: Infinity, breakLength: Infinity, compact: true };

/** The fields that each rank contributes to the allgather of a split, as float64s. */
enum SplitField {
  /** The rank's colour, or NaN if it joins no new communicator. */
  Color,
  Key,
  /** The context id that the new communicator takes if this rank becomes its rank 0. */
  Context,
  /** The address of the rank's slot, its place in node memory for the new communicator. */
  Slot,
  /** The number of fields. */
  Length,
}

/**
 * One rank's membership of one communicator. Each public `Communicator` wraps one, and uses it to
 * make collective calls, to derive new communicators and to free this one.
 */
export class Membership {
  readonly collectives: CollectiveCalls;
  /** The rank's tracer, or undefined if the job is not traced. */
  readonly tracer: Tracer | undefined;
  private exchanges: SparseExchanges | undefined = undefined;
  private ownMembership: Membership | undefined = undefined;

  constructor(
    readonly session: Session,
    readonly comm: CollectiveContext,
    /** The call that made the communicator, or undefined for the world. */
    private readonly origin?: Purpose,
  ) {
    this.collectives = new CollectiveCalls(session, comm);
    this.tracer = session.port.tracer;
  }

  /** The membership of `mpi.self`, which the world's membership makes on first use. */
  get self(): Membership {
    if (this.ownMembership !== undefined) return this.ownMembership;
    const { dispatcher, port } = this.checkOpen("self").session;
    const comm = dispatcher.createComm(
      this.allocateContext(),
      0,
      [port.self],
      [dispatcher.newSlot()],
    );
    return (this.ownMembership = this.join(comm, RuntimePurpose.self));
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

  /**
   * Collective. Fails the job unless this rank's `args` print the same as rank 0's. `topic` says in
   * the error what the ranks disagree on.
   */
  agree(purpose: Purpose, topic: string, ...args: object[]): void {
    const { session, comm } = this;
    const mine = args.map((argument) => inspect(argument, IN_FULL)).join(", ");
    const first = this.collectives.runFor(purpose, Collective.bcast, mine) as string;
    if (first === mine) return;
    const rank = session.port.self;
    const name = nameOfPurpose(purpose);
    const message =
      `ranks disagree on ${topic}: rank ${comm.worldRanks[0]} called ${name}(${first}), ` +
      `but rank ${rank} called ${name}(${mine})`;
    session.supervisor.fail(new MpiError("ERR_MPI_MISMATCH", message));
  }

  /**
   * Collective. Splits the communicator, as `MPI_Comm_split` does, with arguments that the caller
   * has already checked. Every communicator but the world and `mpi.self` is made here. Returns
   * undefined if `color` is undefined.
   */
  divide(purpose: Purpose, color: number, key?: number): Membership;
  divide(purpose: Purpose, color: number | undefined, key?: number): Membership | undefined;
  divide(purpose: Purpose, color: number | undefined, key = 0): Membership | undefined {
    const { session, comm } = this;
    (session.reclaimer ??= new Reclaimer(session)).advance();
    const slot = color === undefined ? 0 : session.dispatcher.newSlot();
    const mine = Float64Array.of(color ?? NaN, key, this.allocateContext(), slot);
    const all = this.collectives.runFor(purpose, Collective.allgather, mine) as Float64Array;
    if (color === undefined) return undefined;

    const field = (rank: number, which: SplitField): number =>
      all[rank * SplitField.Length + which];
    // The sort is stable, so ranks with equal keys keep their order in the old communicator.
    const ranks = [...comm.worldRanks.keys()]
      .filter((rank) => field(rank, SplitField.Color) === color)
      .sort((a, b) => field(a, SplitField.Key) - field(b, SplitField.Key));
    const formed = session.dispatcher.createComm(
      field(ranks[0], SplitField.Context) | 0,
      ranks.indexOf(comm.rank),
      ranks.map((rank) => comm.worldRanks[rank]),
      ranks.map((rank) => field(rank, SplitField.Slot) >>> 0),
    );
    return this.join(formed, purpose);
  }

  /**
   * Collective. Starts a sparse exchange of a Map from rank to data, on behalf of the call that
   * `purpose` names. The task's result is a Map from source to data, in ascending order of source.
   */
  exchange(purpose: Purpose, blocking: boolean, outgoing: unknown): Task {
    return (this.exchanges ??= new SparseExchanges(this)).start(purpose, blocking, outgoing);
  }

  /** Does the work of `Communicator.free`. Unlike `free` below, it waits for no other rank. */
  release(): void {
    const { session, comm } = this;
    if (this.origin === undefined || this.origin === RuntimePurpose.self) {
      const which = this.origin === undefined ? "the world communicator" : "mpi.self";
      throw badCall(this.callerOf("free"), `${which} cannot be freed`);
    }
    session.progress.activity = { describe: () => ({ call: "free()", peers: [] }) };
    for (const state of comm.algorithmStates.values()) state.drain?.();
    comm.isFreed = true;
    for (const attribute of session.attributes.values()) attribute.communicatorFreed?.(comm);
    session.reclaimer?.add(comm);
  }

  /**
   * Collective. Frees the communicator of a window, a lock or a file. It includes a barrier, after
   * which no other rank uses this rank's part of that object.
   */
  free(): void {
    const { session, comm } = this;
    session.progress.activity = {
      describe: () => ({
        call: "free(), after collectives that have not finished",
        peers: comm.worldRanks,
      }),
    };
    session.progress.waitFor({ isDone: () => comm.outstanding === 0 });
    for (const state of comm.algorithmStates.values()) state.drain?.();
    // A non-blocking barrier uses messages rather than the slots in shared memory, so once it is
    // complete no other rank is reading this rank's slot, which can then be freed.
    this.collectives.startFor(RuntimePurpose.free, Collective.barrier).wait();
    session.dispatcher.freeComm(comm);
    for (const attribute of session.attributes.values()) attribute.communicatorFreed?.(comm);
  }

  private join(formed: CollectiveContext, purpose: Purpose): Membership {
    const { session } = this;
    for (const attribute of session.attributes.values())
      attribute.communicatorFormed?.(formed, purpose);
    return new Membership(session, formed, purpose);
  }

  /**
   * Returns a context id that is not in use on this rank, and that no other rank can allocate,
   * since it equals this rank's world rank modulo the world's size. A new communicator takes the id
   * that its rank 0 allocated.
   */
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
