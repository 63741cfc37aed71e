import { unmetRestriction } from "../../collectives/algorithm.js";
import { Call } from "../../collectives/call.js";
import { describeCallHeader } from "../../collectives/call-header.js";
import { Collective } from "../../collectives/collective.js";
import type { CollectiveContext } from "../../collectives/collective-context.js";
import { FOR_PROGRAM } from "../../collectives/purposes.js";
import { parseAlgorithm } from "../../collectives/registry.js";
import { OFFLOADS } from "../../collectives/selection.js";
import type { TypedArray } from "../../memory/elements.js";
import { Form } from "../../messaging/datatype.js";
import {
  badArgument,
  badCall,
  checkInto,
  checkOptions,
  checkRank,
  checkUsable,
} from "../arguments.js";
import type { Progress } from "../progress.js";
import type { Session } from "../session.js";
import type { Activity, Block, Waiting } from "../supervisor.js";
import { Task } from "../task.js";
import type { CollectiveOptions } from "../types.js";
import { isView } from "../views/array-view.js";
import { Packing } from "../views/packing.js";
import { resultOf, setData } from "./collective-data.js";
import { setOperator } from "./operands.js";
import { hasOnlyInto, Repeater } from "./repeater.js";
import { finishBroadcastValue } from "./value-broadcast.js";

const OPTIONS = ["into", "algorithm", "offload"];
const REDUCE_SCATTER_OPTIONS = [...OPTIONS, "counts"];

function describeCall(comm: CollectiveContext, call: Call, sequence: number): Waiting {
  const opNumber = call.uploaded?.number ?? 0;
  const text = describeCallHeader({ ...call, opNumber, total: call.count, detail: call.purpose });
  const isNonBlocking = !call.blocking && call.purpose === FOR_PROGRAM;
  return {
    call: isNonBlocking ? `i${text}` : text,
    peers: comm.worldRanks,
    collective: { context: comm.context, sequence },
  };
}

/** The task behind a non-blocking collective. */
class CollectiveTask extends Task {
  private readonly sequence: number;

  constructor(
    progress: Progress,
    private readonly comm: CollectiveContext,
    private readonly call: Call,
    private readonly data: unknown,
  ) {
    super(progress);
    this.sequence = comm.sequence;
  }

  override get isInPlace(): boolean {
    return this.call.into !== undefined || this.call.output === undefined;
  }

  describe(): Waiting {
    return describeCall(this.comm, this.call, this.sequence);
  }

  uses(block: Block): boolean {
    return block.hasView(this.call.input) || block.hasView(this.call.into);
  }

  protected produce(): unknown {
    return resultOf(this.call, this.data);
  }
}

/**
 * Turns the arguments of one communicator's collective calls into `Call`s, and hands those to the
 * dispatcher. The public methods and the runtime's own collectives both come through here.
 *
 * An error in the arguments is thrown before anything is posted. Any later error fails the job,
 * because the ranks could no longer be kept in step.
 */
export class CollectiveCalls implements Activity {
  /**
   * The reusable `Call` of each blocking collective, indexed by `Collective`. Blocking calls cannot
   * overlap, so one for each collective is enough, and a call need not allocate its own.
   */
  private readonly repeaters: (Repeater | undefined)[] = [];
  /** The latest blocking call and its sequence number, which `describe` reports. */
  private blockingCall: Call | undefined;
  private blockingSequence = 0;

  constructor(
    private readonly session: Session,
    private readonly comm: CollectiveContext,
  ) {}

  describe(): Waiting {
    return describeCall(this.comm, this.blockingCall ?? this.newCall(true), this.blockingSequence);
  }

  /**
   * Runs a blocking collective and returns its result. `purpose` marks a collective that the
   * runtime makes on behalf of another call.
   */
  run(
    collective: Collective,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    options: CollectiveOptions | undefined,
    purpose = FOR_PROGRAM,
  ): unknown {
    const { session, comm } = this;
    const into = options?.into;
    if (isView(data) || isView(into)) {
      const { packing, packedOptions } = this.pack(
        Collective[collective],
        collective,
        data,
        into,
        options,
      );
      return packing.unpack(this.run(collective, packing.data, op, root, counts, packedOptions));
    }
    const isPlain = hasOnlyInto(options);
    // A getter in the arguments may call this same collective. The repeater is taken out of the
    // table while it is in use, so that such a nested call makes one of its own.
    const repeater = this.repeaters[collective] ?? new Repeater(this.newCall(true));
    this.repeaters[collective] = undefined;
    const { call } = repeater;
    const isRepeat = isPlain && !comm.isFreed && repeater.repeats(data, op, root, into);
    if (isRepeat) {
      this.checkArraysAgain(call);
    } else {
      repeater.forget();
      call.purpose = purpose;
      this.prepare(call, collective, data, op, root, counts, into, options);
      if (isPlain) repeater.remember(data, op, root, into);
    }
    session.progress.activity = this;
    this.blockingCall = call;
    this.blockingSequence = comm.sequence;
    try {
      session.dispatcher.run(comm, call);
    } catch (error) {
      session.supervisor.fail(error);
    }
    const isValue = collective === Collective.bcast && call.type === Form.Value;
    const result = isValue ? this.finishValue(call, data, options) : resultOf(call, data);
    if (!isRepeat) repeater.keepIfRepeatable();
    this.repeaters[collective] = repeater;
    return result;
  }

  /** Starts a non-blocking collective. The arguments are those of `run`. */
  start(
    collective: Collective,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    options: CollectiveOptions | undefined,
    purpose = FOR_PROGRAM,
  ): Task {
    const { session, comm } = this;
    const into = options?.into;
    if (isView(data) || isView(into)) {
      const { packing, packedOptions } = this.pack(
        `i${Collective[collective]}`,
        collective,
        data,
        into,
        options,
      );
      return packing.after(this.start(collective, packing.data, op, root, counts, packedOptions));
    }
    const call = this.newCall(false);
    call.purpose = purpose;
    this.prepare(call, collective, data, op, root, counts, into, options);
    const task = new CollectiveTask(session.progress, comm, call, data);
    try {
      session.dispatcher.start(comm, call, task.finish);
    } catch (error) {
      session.supervisor.fail(error);
    }
    return task;
  }

  private pack(
    name: string,
    collective: Collective,
    data: unknown,
    into: unknown,
    options: CollectiveOptions | undefined,
  ): { packing: Packing; packedOptions: CollectiveOptions | undefined } {
    const caller = { name, worldRank: this.session.port.self };
    const packing = new Packing(caller, data, into, collective === Collective.bcast);
    const packedOptions = isView(into) ? { ...options, into: packing.into as TypedArray } : options;
    return { packing, packedOptions };
  }

  /** Refuses a prepared call whose arrays have lost their memory since they were checked. */
  private checkArraysAgain(call: Call): void {
    checkUsable(call, "the data", call.input);
    checkUsable(call, "into", call.into);
  }

  /**
   * Completes the blocking broadcast of a value, whose long arrays follow in further broadcasts.
   */
  private finishValue(call: Call, data: unknown, options: CollectiveOptions | undefined): unknown {
    try {
      return finishBroadcastValue(call, data, (array) =>
        this.run(Collective.bcast, array, "sum", call.root, undefined, options, call.purpose),
      );
    } catch (error) {
      return this.session.supervisor.fail(error);
    }
  }

  private newCall(blocking: boolean): Call {
    const { port, settings } = this.session;
    const ranksFillCores = port.topology.nodes === 1 && port.topology.ranks === settings.cores;
    return new Call(blocking, port.self, this.comm, ranksFillCores);
  }

  /** Checks the program's arguments, and fills in the call from them. */
  private prepare(
    call: Call,
    collective: Collective,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    into: unknown,
    options: CollectiveOptions | undefined,
  ): void {
    const { session, comm } = this;
    call.collective = collective;
    checkOptions(
      call,
      options,
      collective === Collective.reduceScatter ? REDUCE_SCATTER_OPTIONS : OPTIONS,
    );
    call.root = checkRank(call, "the root", root, comm.size);
    setOperator(call, op, session);
    // The options are read before the arrays are checked, as a getter may release one.
    const offload = options?.offload;
    const algorithm = options?.algorithm;
    call.into = checkInto(call, into);
    checkUsable(call, "the data", data);
    call.offload = offload ?? session.settings.offload;
    if (offload !== undefined && !OFFLOADS.includes(call.offload))
      throw badArgument(call, "offload", call.offload, '"auto", "nic" or "host"');
    setData(call, comm, data, counts);
    // Reading the counts, or encoding a value, may have run getters too.
    if (counts !== undefined) this.checkArraysAgain(call);
    if (comm.isFreed) throw badCall(call, "the communicator has been freed");
    if (call.purpose === FOR_PROGRAM) this.force(call, algorithm);
  }

  /** Applies the algorithm that the call's option, or else the job's settings, name, if any. */
  private force(call: Call, option: unknown): void {
    const text = option ?? this.session.forcedAlgorithms[call.collective];
    if (text === undefined) return;
    const forced = parseAlgorithm(call.collective, text);
    if (typeof forced === "string") throw badArgument(call, "the algorithm", text, forced);
    const { algorithm, tuning } = forced;
    const unmet = unmetRestriction(algorithm, call);
    if (unmet !== undefined) {
      throw badCall(
        call,
        `the algorithm "${algorithm.name}" does not apply: it needs ${unmet.needs}`,
      );
    }
    call.forced = algorithm;
    call.tuning = tuning;
  }
}
