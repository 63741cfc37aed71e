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

/** One rank's call of a collective, with its arguments checked and all its data as typed arrays. */
export class Call implements Choice, Arithmetic {
  collective = Collective.barrier;
  purpose = FOR_PROGRAM;
  root = 0;
  operator = Operator.sum;
  combine: Combine | undefined = undefined;
  uploaded: UploadedOperator | undefined = undefined;
  offload: Offload = "auto";
  forced: Algorithm | undefined = undefined;
  tuning = DEFAULT_TUNING;
  /** What was forced or selected, kept in case the call is repeated. */
  algorithm: Algorithm | undefined = undefined;

  rdmaTransport: RdmaTransport | undefined = undefined;

  type: DataType = Form.None;
  /** Elements per block, or 0 if blocks are ragged. */
  count = 0;
  input: TypedArray | undefined = undefined;
  /** The lengths of the input's ragged blocks, or of reduceScatter's pieces. */
  counts: readonly number[] | undefined = undefined;

  into: TypedArray | undefined = undefined;
  /** Whether `into` must be exactly as long as the result. */
  mustFillInto = false;
  /** Set by `reserveOutput`. The result is the first `outputLength` elements. */
  output: TypedArray | undefined = undefined;
  outputLength = 0;
  outputCounts: number[] | undefined = undefined;

  /** Lone numbers pass through these, so that they need no array of their own. */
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

  /** As the program wrote it. */
  get name(): string {
    if (this.purpose !== FOR_PROGRAM) return nameOfPurpose(this.purpose);
    return (this.blocking ? "" : "i") + Collective[this.collective];
  }

  /** Makes it ready for another use, and lets go of the program's arrays. */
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

  /** For a broadcast that comes in packets: learns the type and length from the root's signature. */
  outputFor(root: CallHeader): TypedArray {
    this.type = root.type;
    this.count = root.total;
    return this.output ?? this.reserveOutput(root.total);
  }

  /** Finds room for a result of `length` elements, as soon as that and its type are known. */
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
