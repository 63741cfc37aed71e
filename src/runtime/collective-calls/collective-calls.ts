import { unmetRestriction } from "../../collectives/algorithm.js";
import { type Call, nameOfCall } from "../../collectives/call.js";
import { Collective, SHAPES } from "../../collectives/collective.js";
import type { CollectiveContext } from "../../collectives/collective-context.js";
import { FOR_PROGRAM, nameOfPurpose, type Purpose } from "../../collectives/purposes.js";
import { COLLECTIVE_NAMES, parseAlgorithm } from "../../collectives/registry.js";
import { type Offload, OFFLOADS } from "../../collectives/selection.js";
import { usableLength } from "../../memory/array-lifetimes.js";
import type { TypedArray } from "../../memory/elements.js";
import { Form, isArrayType, typeOfArray } from "../../messaging/datatype.js";
import { deserialize } from "../../messaging/serialization/decoder.js";
import {
  badArgument,
  badCall,
  type Caller,
  checkInto,
  checkOptions,
  checkRank,
  checkUsable,
  hasOnlyKeys,
} from "../arguments.js";
import { isRecord } from "../records/fields.js";
import { type RecordCall, recordCallOf } from "../records/record-calls.js";
import type { Session } from "../session.js";
import { type Start, type Task, UnstartedTask } from "../task.js";
import type { CollectiveOptions } from "../types.js";
import { isView, wholeArrayOf } from "../views/array-view.js";
import { Packing, UnpackingTask } from "../views/packing.js";
import { checkAfterCounts, checkNotFreed, resultOf, setData } from "./collective-data.js";
import { type CallShape, CollectiveRequest } from "./collective-request.js";
import { IntoBlocks } from "./into-blocks.js";
import { setOperator } from "./operands.js";
import { RequestCache } from "./request-cache.js";
import { finishBroadcastValue } from "./value-broadcast.js";

const OPTIONS = ["into", "algorithm", "offload"];
const KNOWN_OPTIONS = COLLECTIVE_NAMES.map((name) =>
  name === "reduceScatter" ? [...OPTIONS, "counts"] : OPTIONS,
);

function takesIntoBlocks(collective: Collective): boolean {
  const { amongNeighbors, variableCount } = SHAPES[collective];
  return amongNeighbors && !variableCount;
}

/** A collective call's arguments, after the options have been read. */
interface Arguments {
  shape: CallShape;
  data: unknown;
  counts: unknown;
  into: unknown;
}

/**
 * Turns the arguments of one communicator's collective calls into `Call`s, and hands those to the
 * dispatcher. The public methods and the runtime's own collectives both come through here.
 *
 * An error in the arguments is thrown before anything is posted. Any later error fails the job,
 * because the ranks could no longer be kept in step.
 */
export class CollectiveCalls {
  private readonly idle = new RequestCache();
  /** Whether `init` is at work, so that a call stops short of being posted. */
  private isInitializing = false;

  constructor(
    private readonly session: Session,
    private readonly comm: CollectiveContext,
    private readonly isPersistent = false,
  ) {}

  /**
   * Checks the arguments of a persistent collective, and returns what starts it. Its calls have a
   * cache to themselves, so no other call can take its request, with the task that is planned for
   * it.
   */
  init(
    collective: Collective,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    options: CollectiveOptions | undefined,
    purpose = FOR_PROGRAM,
  ): Start {
    const calls = new CollectiveCalls(this.session, this.comm, true);
    calls.isInitializing = true;
    calls.call(collective, false, data, op, root, counts, options, purpose);
    calls.isInitializing = false;
    const kept = options && { ...options };
    return () => calls.call(collective, false, data, op, root, counts, kept, purpose) as Task;
  }

  /** Runs a blocking collective that the runtime makes on behalf of another call. */
  runFor(purpose: Purpose, collective: Collective, data: unknown, counts?: unknown): unknown {
    return this.call(collective, true, data, "sum", 0, counts, undefined, purpose);
  }

  /** Like `runFor`, for a non-blocking collective that has no data. */
  startFor(purpose: Purpose, collective: Collective): Task {
    return this.call(collective, false, undefined, "sum", 0, undefined, undefined, purpose) as Task;
  }

  /** Returns the result of a blocking collective, or the `Task` of a non-blocking one. */
  call(
    collective: Collective,
    blocking: boolean,
    data: unknown,
    op: unknown,
    root: unknown,
    counts: unknown,
    options: CollectiveOptions | undefined,
    purpose: Purpose,
  ): unknown {
    const refusal = this.session.progress.noCollectivesBecause;
    if (refusal !== undefined) {
      const name =
        purpose === FOR_PROGRAM
          ? nameOfCall(collective, blocking, this.isPersistent)
          : nameOfPurpose(purpose);
      throw badCall({ name, worldRank: this.session.port.self }, refusal);
    }
    let into: unknown, offload: unknown, algorithm: unknown;
    // The options are read before the arrays are looked at, as a getter may release one.
    if (options !== undefined && options !== null) ({ into, offload, algorithm } = options);
    const dataType =
      typeof data === "number" ? Form.Number : data === undefined ? Form.None : typeOfArray(data);
    const intoType = into === undefined ? Form.None : typeOfArray(into);
    const dataLength =
      dataType !== undefined && isArrayType(dataType) ? usableLength(data as TypedArray) : 0;
    const intoLength =
      into !== undefined && intoType !== undefined ? usableLength(into as TypedArray) : 0;
    const hasShape =
      dataType !== undefined &&
      intoType !== undefined &&
      dataLength >= 0 &&
      intoLength >= 0 &&
      (options === undefined ||
        (hasOnlyKeys(options, KNOWN_OPTIONS[collective]) && !this.comm.isFreed));
    let request = hasShape
      ? this.idle.take(
          collective,
          blocking,
          purpose,
          op,
          root,
          offload,
          algorithm,
          dataType,
          dataLength,
          intoType,
          intoLength,
        )
      : undefined;
    if (request !== undefined) {
      request.bind(data, into as TypedArray | undefined, counts);
    } else {
      const shape = {
        collective,
        blocking,
        purpose,
        op,
        root,
        offload,
        algorithm,
        dataType,
        dataLength,
        intoType,
        intoLength,
      };
      const given = { shape, data, counts, into };
      if (Array.isArray(into) && takesIntoBlocks(collective))
        return this.callIntoBlocks(given, into, options);
      if (isRecord(data) || isRecord(into)) {
        const onRecords = recordCallOf(this.callerOf(shape), this.comm, given);
        if (onRecords !== undefined) return this.callOnRecords(given, onRecords, options);
      }
      if (isView(data) || isView(into)) return this.callPacked(given, options);
      request = this.prepare(given, options);
      if (hasShape) request.adopt(shape, data);
    }
    return blocking ? this.run(request, data, options) : this.start(request, data);
  }

  private run(
    request: CollectiveRequest,
    data: unknown,
    options: CollectiveOptions | undefined,
  ): unknown {
    const { session, comm } = this;
    const { call } = request;
    session.progress.activity = request;
    request.sequence = comm.sequence;
    try {
      session.dispatcher.run(comm, call);
    } catch (error) {
      session.supervisor.fail(error);
    }
    const isValue = call.type === Form.Value && call.collective === Collective.bcast;
    const result = isValue ? this.finishValue(call, data, options) : resultOf(call, comm, data);
    request.unbind();
    this.idle.add(request);
    return result;
  }

  private start(request: CollectiveRequest, data: unknown): Task {
    const { session, comm } = this;
    if (this.isInitializing) {
      request.recycle();
      return new UnstartedTask(session.progress);
    }
    request.sequence = comm.sequence;
    request.data = data;
    try {
      session.dispatcher.start(comm, request.call);
    } catch (error) {
      session.supervisor.fail(error);
    }
    return request;
  }

  /** Makes a call on packed copies of the views among its arguments. */
  private callPacked(given: Arguments, options: CollectiveOptions | undefined): unknown {
    const { shape, data, counts, into } = given;
    const { collective, blocking, op, root, purpose } = shape;
    const caller = this.callerOf(shape);
    const packing = new Packing(caller, data, into, collective === Collective.bcast);
    const packedOptions = isView(into) ? { ...options, into: packing.into as TypedArray } : options;
    const result = this.call(
      collective,
      blocking,
      packing.data,
      op,
      root,
      counts,
      packedOptions,
      purpose,
    );
    return blocking ? packing.unpack(result) : packing.after(result as Task);
  }

  /** Makes a neighbour collective whose `into` has an array or a view for each source. */
  private callIntoBlocks(
    { shape, data }: Arguments,
    into: readonly unknown[],
    options: CollectiveOptions | undefined,
  ): unknown {
    const { collective, blocking, op, root, purpose } = shape;
    const blocks = new IntoBlocks(this.callerOf(shape), into, this.comm.virtualTopology.neighbors);
    const others = { ...options, into: undefined };
    const result = this.call(collective, blocking, data, op, root, undefined, others, purpose);
    return blocking ? blocks.unpack(result) : blocks.after(result as Task);
  }

  private callOnRecords(
    { shape, into }: Arguments,
    { data, counts, finish }: RecordCall,
    options: CollectiveOptions | undefined,
  ): unknown {
    const { collective, blocking, op, root, purpose } = shape;
    const others = into === undefined ? options : { ...options, into: undefined };
    const result = this.call(collective, blocking, data, op, root, counts, others, purpose);
    if (blocking) return finish(result);
    const targets = data.into?.map((column) => wholeArrayOf(column.data)) ?? [];
    return new UnpackingTask(result as Task, targets, finish);
  }

  private callerOf({ collective, blocking }: CallShape): Caller {
    const name = nameOfCall(collective, blocking, this.isPersistent);
    return { name, worldRank: this.session.port.self };
  }

  /**
   * Completes the blocking broadcast of a value, whose long arrays follow in further broadcasts.
   */
  private finishValue(call: Call, data: unknown, options: CollectiveOptions | undefined): unknown {
    let value;
    try {
      value = finishBroadcastValue(call, (array) =>
        this.call(
          Collective.bcast,
          true,
          array,
          "sum",
          call.root,
          undefined,
          options,
          call.purpose,
        ),
      );
    } catch (error) {
      return this.session.supervisor.fail(error);
    }
    // The ranks are in step again, so a class that is not registered need not fail the job.
    return value === undefined ? data : deserialize(value);
  }

  /** Checks the program's arguments, and returns a request whose call is filled in from them. */
  private prepare(given: Arguments, options: CollectiveOptions | undefined): CollectiveRequest {
    const { session, comm, idle } = this;
    const { shape, data, counts } = given;
    const { collective, blocking, offload } = shape;
    const request =
      idle.takeSpare(blocking) ?? new CollectiveRequest(session, comm, blocking, idle.add);
    const { call } = request;
    call.collective = collective;
    call.isPersistent = this.isPersistent;
    call.detail = call.purpose = shape.purpose;
    checkOptions(call, options, KNOWN_OPTIONS[collective]);
    call.root = checkRank(call, "the root", shape.root, comm.size);
    setOperator(call, shape.op, session);
    call.into = checkInto(call, given.into);
    checkUsable(call, "the data", data);
    call.offload = (offload as Offload | undefined) ?? session.settings.offload;
    if (offload !== undefined && !OFFLOADS.includes(call.offload))
      throw badArgument(call, "offload", call.offload, '"auto", "nic" or "host"');
    setData(call, comm, data, counts);
    if (counts === undefined) checkNotFreed(call, comm);
    else checkAfterCounts(call, comm);
    if (call.purpose === FOR_PROGRAM || shape.algorithm !== undefined)
      this.force(call, shape.algorithm);
    return request;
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
