import { Call } from "../../collectives/call.js";
import { describeCallHeader } from "../../collectives/call-header.js";
import { Collective, SHAPES } from "../../collectives/collective.js";
import type { CollectiveContext } from "../../collectives/collective-context.js";
import { sizeOfInput } from "../../collectives/private-blocks.js";
import { FOR_PROGRAM, type Purpose } from "../../collectives/purposes.js";
import { NO_NEIGHBOR } from "../../comm/virtual-topology.js";
import type { TypedArray } from "../../memory/elements.js";
import { SHORT_BYTES } from "../../memory/node-memory.js";
import { Operator } from "../../memory/operators.js";
import { type DataType, Form } from "../../messaging/datatype.js";
import { checkCounts } from "../arguments.js";
import type { Session } from "../session.js";
import type { Block, Waiting } from "../supervisor.js";
import { Task } from "../task.js";
import {
  checkAfterCounts,
  countsOrBlocks,
  isCutByCounts,
  keepInputApart,
  resultOf,
  setResultLengths,
} from "./collective-data.js";
import { setNeighborCounts } from "./neighbor-data.js";

/**
 * The arguments of a collective call as the program passed them, with each array reduced to its
 * type and length. Two calls of the same shape pass or fail the same checks, and get the same task.
 */
export interface CallShape {
  collective: Collective;
  blocking: boolean;
  purpose: Purpose;
  op: unknown;
  root: unknown;
  offload: unknown;
  algorithm: unknown;
  /**
   * A type is `Form.None` where there is no argument, and `Form.Number` for a number. It is
   * undefined for any other value that is not a typed array, and such a call's request is not kept
   * by shape.
   */
  dataType: DataType | undefined;
  dataLength: number;
  intoType: DataType | undefined;
  intoLength: number;
}

/**
 * The runtime's side of one collective call, with its checked arguments. It is reused: by `bind`
 * for calls of the same shape if it has one, and otherwise for any call that is prepared afresh.
 */
export class CollectiveRequest extends Task {
  readonly call: Call;
  sequence = 0;
  /** What the program passed, which is itself the result at the root of a broadcast. */
  data: unknown = undefined;
  /** The shape that `call` was prepared for, or undefined if it cannot serve other arrays. */
  shape: CallShape | undefined = undefined;
  /** The next request in the same list of its `RequestCache`. */
  nextIdle: CollectiveRequest | undefined = undefined;

  /** These fields say what `bind` does with a call's arguments. */
  private givesData = false;
  private fillsData = false;
  private takesOutput = false;
  private learnsSize = false;
  private readsCounts = false;
  private mayOverlap = false;

  constructor(
    { progress, port, settings }: Session,
    private readonly comm: CollectiveContext,
    blocking: boolean,
    private readonly onIdle: (request: CollectiveRequest) => void,
  ) {
    super(progress);
    const ranksFillCores = port.topology.nodes === 1 && port.topology.ranks === settings.cores;
    this.call = new Call(blocking, port.self, comm, ranksFillCores);
    if (!blocking) this.call.onDone = this.finish;
  }

  /**
   * Takes the shape of the call that has just been prepared from `data`, unless preparing it did
   * work that depends on more than the shape.
   */
  adopt(shape: CallShape, data: unknown): void {
    const { call } = this;
    const { collective, input, into, type } = call;
    const { takes, sizedByRoot, amongNeighbors } = SHAPES[collective];
    if (call.hasFunction) return;
    // A bitwise operator checks each number, and the root of a broadcast copies its data to `into`.
    if (type === Form.Number && call.operator >= Operator.band) return;
    if (collective === Collective.bcast && input !== undefined && into !== undefined) return;
    if (input !== undefined && input !== data && type !== Form.Number) return;
    this.shape = shape;
    this.givesData = input !== undefined;
    this.fillsData = call.mustFillInto;
    this.takesOutput = amongNeighbors || takes(this.comm.rank, call.root, this.comm.size) > 0;
    this.learnsSize = sizedByRoot && input === undefined;
    this.readsCounts = input !== undefined && isCutByCounts(call);
    this.mayOverlap = input !== undefined && into !== undefined && sizeOfInput(input) > SHORT_BYTES;
  }

  /**
   * Makes the call ready to run again, on arguments of its shape. The counts are not part of a
   * shape, so they are checked each time.
   */
  bind(data: unknown, into: TypedArray | undefined, counts: unknown): void {
    const { call } = this;
    if (typeof data === "number") call.numberIn[0] = data;
    if (this.givesData)
      call.input = typeof data === "number" ? call.numberIn : (data as TypedArray);
    if (!this.takesOutput) return;
    call.into = this.fillsData ? (data as TypedArray) : into;
    if (this.readsCounts) {
      const { size } = this.comm;
      const { length } = data as TypedArray;
      checkCounts(call, countsOrBlocks(call, counts, size, length), size, length, call.counts);
      checkAfterCounts(call, this.comm);
    } else if (call.collective === Collective.neighborAlltoallv) {
      setNeighborCounts(call, this.comm, data, counts);
      checkAfterCounts(call, this.comm);
    }
    if (this.learnsSize) call.setType(Form.None, 0);
    else if (call.isVariableCount) call.outputLength = 0;
    else if (call.collective === Collective.reduceScatter) this.bindResultLengths(counts);
    else call.output = into ?? call.reserveOutput(call.outputLength);
    if (this.mayOverlap) keepInputApart(call);
  }

  private bindResultLengths(counts: unknown): void {
    const { call, comm } = this;
    const lengths = setResultLengths(call, comm.size, counts);
    if (counts !== undefined) checkAfterCounts(call, comm);
    call.reserveOutput(lengths[comm.rank]);
  }

  /** Drops the references to the program's arrays, once a call's result has been taken. */
  unbind(): void {
    const { call } = this;
    if (this.shape === undefined) call.clear();
    else call.input = call.into = call.output = call.outputCounts = undefined;
  }

  override recycle(): boolean {
    this.data = undefined;
    this.unbind();
    this.reset();
    this.onIdle(this);
    return true;
  }

  override get isInPlace(): boolean {
    return this.call.into !== undefined || this.call.output === undefined;
  }

  describe(): Waiting {
    const { call, comm, sequence } = this;
    const text = describeCallHeader({ ...call, total: call.count });
    const twin = call.isPersistent ? text.replace("(", "Init(") : `i${text}`;
    return {
      call: !call.blocking && call.purpose === FOR_PROGRAM ? twin : text,
      peers: SHAPES[call.collective].amongNeighbors ? worldNeighborsOf(comm) : comm.worldRanks,
      collective: { context: comm.context, sequence },
    };
  }

  uses(block: Block): boolean {
    const { input, into } = this.call;
    // A non-blocking call has copied the arrays of a value by the time that it returns.
    return (ArrayBuffer.isView(input) && block.hasView(input)) || block.hasView(into);
  }

  protected produce(): unknown {
    return resultOf(this.call, this.comm, this.data);
  }
}

/** Returns the world ranks of this rank's sources and destinations, in ascending order. */
function worldNeighborsOf({ virtualTopology, worldRanks }: CollectiveContext): number[] {
  const { sources, destinations } = virtualTopology.neighbors;
  const ranks = [...new Set([...sources, ...destinations])].filter((rank) => rank !== NO_NEIGHBOR);
  return ranks.map((rank) => worldRanks[rank]).sort((a, b) => a - b);
}
