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
import type { Algorithm, CallProperties } from "./algorithm.js";
import type { RdmaTransport } from "./algorithm-state.js";
import { isVariableCount, type CallHeader } from "./call-header.js";
import { Collective } from "./collective.js";
import type { Arithmetic, Combine, UploadedOperator } from "./combine.js";
import { DEFAULT_TUNING } from "./parameters.js";
import { FOR_PROGRAM, nameOfPurpose } from "./purposes.js";
import type { Choice, Offload } from "./selection.js";

/**
 * One rank's call of a collective, with its arguments checked and all its data as typed arrays. The
 * runtime fills it in and passes it to `Dispatcher`, and the algorithm leaves the result in it.
 */
export class Call implements Choice, Arithmetic {
  collective = Collective.barrier;
  purpose = FOR_PROGRAM;
  root = 0;
  operator = Operator.sum;
  /** The operator's function, or undefined for a built-in operator. */
  combine: Combine | undefined = undefined;
  uploaded: UploadedOperator | undefined = undefined;
  offload: Offload = "auto";
  /** The algorithm that the program asked for, or undefined to leave the choice to `select`. */
  forced: Algorithm | undefined = undefined;
  tuning = DEFAULT_TUNING;
  /** The algorithm that was forced or selected, which is cached in case the call is repeated. */
  algorithm: Algorithm | undefined = undefined;

  /** The algorithm's RDMA transport, or undefined if its data goes as messages. */
  rdmaTransport: RdmaTransport | undefined = undefined;

  type: DataType = Form.None;
  /** The elements per block, or 0 in a variable-count call. */
  count = 0;
  input: TypedArray | undefined = undefined;
  /** The lengths in elements of variable-count input blocks, or of reduceScatter's pieces. */
  counts: readonly number[] | undefined = undefined;

  /** The array that the program supplied for the result, if any. */
  into: TypedArray | undefined = undefined;
  /** Whether `into` must be exactly as long as the result. */
  mustFillInto = false;
  /** The array that `reserveOutput` chose. The result is its first `outputLength` elements. */
  output: TypedArray | undefined = undefined;
  outputLength = 0;
  /** The lengths in elements of the result's blocks, in a variable-count call. */
  outputCounts: number[] | undefined = undefined;

  /** A single number passes through these two arrays, so that the call need not allocate one. */
  readonly numberIn = new Float64Array(1);
  readonly numberOut = new Float64Array(1);

  constructor(
    readonly blocking: boolean,
    readonly worldRank: number,
    readonly comm: CallProperties["comm"],
    readonly ranksFillCores: boolean,
  ) {}

  get hasFunction(): boolean {
    return this.combine !== undefined && this.uploaded === undefined;
  }

  get isVariableCount(): boolean {
    return isVariableCount(this);
  }

  get blockBytes(): number {
    return this.count * elementBytes(this.type);
  }

  /** The name of the function that the program called, for error messages. */
  get name(): string {
    if (this.purpose !== FOR_PROGRAM) return nameOfPurpose(this.purpose);
    return (this.blocking ? "" : "i") + Collective[this.collective];
  }

  /** Resets the call for reuse, and drops its references to the program's arrays. */
  clear(): void {
    this.purpose = FOR_PROGRAM;
    this.root = this.count = this.outputLength = 0;
    this.operator = Operator.sum;
    this.tuning = DEFAULT_TUNING;
    this.type = Form.None;
    this.mustFillInto = false;
    this.combine = this.forced = this.algorithm = this.counts = this.outputCounts = undefined;
    this.uploaded = this.rdmaTransport = this.input = this.into = this.output = undefined;
  }

  /**
   * Returns the output array of a broadcast that arrives in packets. It adopts the type and length
   * in the root's call header, and reserves the array when the first packet arrives.
   */
  outputFor(root: CallHeader): TypedArray {
    this.type = root.type;
    this.count = root.total;
    return this.output ?? this.reserveOutput(root.total);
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
        `${describeData(type, length)}, but the array to fill is ${describeData(typeOfArray(into), into.length)}`,
      { rank: this.worldRank },
    );
  }
}
