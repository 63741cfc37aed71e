import { MpiError } from "../errors.js";
import { elementOf, type TypedArray } from "../memory/elements.js";
import { Operator } from "../memory/operators.js";
import {
  type DataType,
  describeData,
  elementBytes,
  elementOfType,
  Form,
  isArrayType,
  newArray,
  typeOfArray,
} from "../messaging/datatype.js";
import { IncomingValues } from "../messaging/serialization/incoming-values.js";
import type { Algorithm, CallProperties } from "./algorithm.js";
import { blankCallHeader, isVariableCount, type CallHeader } from "./call-header.js";
import { Collective, SHAPES } from "./collective.js";
import { type Arithmetic, type Combine, ELEMENTWISE, type UploadedOperator } from "./combine.js";
import { DEFAULT_TUNING } from "./parameters.js";
import { type Input, isLongValue, type Output } from "./private-blocks.js";
import { FOR_PROGRAM, nameOfPurpose } from "./purposes.js";
import type { Choice, Offload } from "./selection.js";
import type { CollectiveTask } from "./task.js";

/** Returns the name of the public method that makes such a call. */
export function nameOfCall(collective: Collective, blocking: boolean, persistent: boolean): string {
  const name = Collective[collective];
  return persistent ? `${name}Init` : blocking ? name : `i${name}`;
}

/**
 * One rank's call of a collective, with its arguments checked and its data as arrays or encoded
 * values. The runtime fills it in and passes it to `Dispatcher`, and the algorithm leaves the
 * result in it.
 */
export class Call implements Choice, Arithmetic {
  collective = Collective.barrier;
  purpose = FOR_PROGRAM;
  /** The purpose again or, for reduceScatter, a checksum of the counts: see `CallHeader`. */
  detail: number = FOR_PROGRAM;
  isPersistent = false;
  root = 0;
  operator = Operator.sum;
  /** The operator's function, or undefined for a built-in operator. */
  combine: Combine | undefined = undefined;
  /** The operator from `createOp` and its number: see `CallHeader.opNumber`. */
  uploaded: UploadedOperator | undefined = undefined;
  opNumber = 0;
  width = ELEMENTWISE;
  offload: Offload = "auto";
  /** The algorithm that the program asked for, or undefined to leave the choice to a table. */
  forced: Algorithm | undefined = undefined;
  /** The parameters of `forced`. */
  tuning = DEFAULT_TUNING;

  /** These three are set by `setType`. `count` is the elements per block, or 0 if those vary. */
  type: DataType = Form.None;
  count = 0;
  isVariableCount = false;
  /** See `CallHeader.carriesLengths`. It must be set before `setType` is called. */
  carriesLengths = false;
  input: Input | undefined = undefined;
  /** The lengths in elements of variable-count input blocks, or of reduceScatter's pieces. */
  counts: number[] | undefined = undefined;

  /** The array that the program supplied for the result, if any. */
  into: TypedArray | undefined = undefined;
  /** Whether `into` must be exactly as long as the result. */
  mustFillInto = false;
  /** What was reserved for the result, which is its first `outputLength` elements. */
  output: Output | undefined = undefined;
  outputLength = 0;
  /** The lengths in elements of the result's blocks, in a variable-count call. */
  outputCounts: number[] | undefined = undefined;
  /** The task that ran this call last, which suits it for as long as its shape stays the same. */
  task: CollectiveTask | undefined = undefined;
  /** Is called when a non-blocking call is complete. */
  onDone: (() => void) | undefined = undefined;

  /** A single number passes through these two arrays, so that the call need not allocate one. */
  readonly numberIn = new Float64Array(1);
  readonly numberOut = new Float64Array(1);
  private readonly ownCounts = [0];

  constructor(
    readonly blocking: boolean,
    readonly worldRank: number,
    readonly comm: CallProperties["comm"],
    readonly ranksFillCores: boolean,
  ) {}

  get hasFunction(): boolean {
    return this.combine !== undefined && this.uploaded === undefined;
  }

  /** How many elements must stay together when an algorithm cuts up the data. */
  get operandLength(): number {
    return this.width === ELEMENTWISE ? 1 : this.width;
  }

  get blockBytes(): number {
    return this.count * elementBytes(this.type);
  }

  /** The name of the function that the program called, for error messages. */
  get name(): string {
    if (this.purpose !== FOR_PROGRAM) return nameOfPurpose(this.purpose);
    return nameOfCall(this.collective, this.blocking, this.isPersistent);
  }

  /** Sets the type of the data and the length of a block. `collective` must be set first. */
  setType(type: DataType, count: number): void {
    this.type = type;
    this.isVariableCount = isVariableCount(this);
    this.count = this.isVariableCount ? 0 : count;
  }

  /** Returns a new header for calls of this shape, with no sequence number yet. */
  headerFor(algorithm: number, tuning: number): CallHeader {
    const header = blankCallHeader();
    header.collective = this.collective;
    header.blocking = this.blocking;
    header.algorithm = algorithm;
    header.tuning = tuning;
    header.operator = this.operator;
    header.opNumber = this.opNumber;
    header.root = this.root;
    header.type = this.type;
    header.total = this.count;
    header.carriesLengths = this.carriesLengths;
    header.detail = this.detail;
    header.caller = this.worldRank;
    return header;
  }

  /** Drops the references to the program's arrays, and resets what not every call sets. */
  clear(): void {
    this.tuning = DEFAULT_TUNING;
    this.width = ELEMENTWISE;
    this.opNumber = this.outputLength = 0;
    this.mustFillInto = this.carriesLengths = false;
    this.combine = this.uploaded = this.forced = this.counts = this.outputCounts = undefined;
    this.input = this.into = this.output = this.task = undefined;
  }

  /**
   * Returns the output array of a blocking broadcast that arrives in packets. It adopts the type
   * and length in the root's call header, and reserves the array when the first packet arrives.
   */
  outputFor(root: CallHeader): TypedArray {
    this.setType(root.type, root.total);
    return (this.output as TypedArray | undefined) ?? this.reserveOutput(root.total);
  }

  /** Sets `outputCounts` to a list with room for `blocks` lengths, and returns it. */
  reserveCounts(blocks: number): number[] {
    // The list can be reused unless the program is given it.
    if (!SHAPES[this.collective].sizedByRoot && !this.carriesLengths)
      return (this.outputCounts = new Array<number>(blocks));
    if (this.ownCounts.length !== blocks) this.ownCounts.length = blocks;
    return (this.outputCounts = this.ownCounts);
  }

  /**
   * Like `reserveOutput`, for a result whose length the senders have just made known, and which may
   * be of values. With variable counts, `outputCounts` must be set first.
   */
  reserveIncoming(length: number): Output {
    // A blocking broadcast sends a value's long arrays after its payload: see value-broadcast.ts.
    const isWhole = !this.blocking || this.collective !== Collective.bcast;
    if (this.type === Form.Value && isLongValue(length) && isWhole && this.into === undefined) {
      const lengths = this.outputCounts ?? [length];
      this.outputLength = length;
      if (lengths.some(isLongValue)) return (this.output = new IncomingValues(lengths));
    }
    return this.reserveOutput(length);
  }

  /**
   * Chooses the array for a result of `length` elements: `into` if the program gave one, which must
   * fit, and otherwise the runtime's own. `type` must be set first.
   */
  reserveOutput(length: number): TypedArray {
    const { into, type } = this;
    this.outputLength = length;
    if (into === undefined) {
      return (this.output = type === Form.Number ? this.numberOut : newArray(type, length));
    }
    const typeFits = isArrayType(type) && elementOfType(type) === elementOf(into);
    if (typeFits && (this.mustFillInto ? into.length === length : into.length >= length)) {
      return (this.output = into);
    }
    throw new MpiError(
      typeFits && !this.mustFillInto ? "ERR_MPI_TRUNCATE" : "ERR_MPI_MISMATCH",
      `${this.name} on rank ${this.worldRank}: ` +
        `${this.mustFillInto ? `the root, rank ${this.root}, sent` : "the result is"} ` +
        `${describeData(type, length)}, but the array to fill is ` +
        describeData(typeOfArray(into), into.length),
      { rank: this.worldRank },
    );
  }
}
