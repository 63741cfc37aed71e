import type { Call } from "../../collectives/call.js";
import { isVariableCount } from "../../collectives/call-header.js";
import { Collective, SHAPES } from "../../collectives/collective.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import { KIB } from "../../memory/layout.js";
import { Operator } from "../../memory/operators.js";
import { type DataType, Form } from "../../messaging/datatype.js";

/**
 * A call with a longer array than this is not kept. Preparing it costs little beside running it,
 * and keeping it would stop its arrays from being garbage-collected.
 */
const MAX_KEPT_BYTES = 4 * KIB;

export function hasOnlyInto(options: unknown): boolean {
  if (options === undefined) return true;
  if (typeof options !== "object" || options === null || ArrayBuffer.isView(options)) return false;
  for (const key in options) if (key !== "into") return false;
  return true;
}

function isSmall(array: TypedArray | undefined): boolean {
  return array === undefined || sizeOf(array) <= MAX_KEPT_BYTES;
}

/**
 * Whether a prepared call can run again as it is. That requires that preparing it made no new
 * array, and did no work that depends on the data's contents.
 */
function isRepeatable(call: Call, data: unknown): boolean {
  const { input, into, output, collective } = call;
  if (
    isVariableCount(call) ||
    call.counts !== undefined ||
    call.hasFunction ||
    !isSmall(input) ||
    !isSmall(into)
  )
    return false;
  // A bitwise operator needs each new number to be checked.
  if (call.type === Form.Number) return call.operator < Operator.band;
  if (input !== data && input !== undefined) return false;
  // The root of a broadcast copies its data to `into` during preparation, which a repeat skips.
  if (collective === Collective.bcast && input !== undefined) return into === undefined;
  // A rank that learns the result's length from the root needs a new array each time, unless it has
  // `into` to fill.
  return into !== undefined || (output === undefined && !SHAPES[collective].sizedByRoot);
}

/**
 * Keeps the prepared `Call` of one blocking collective for `CollectiveCalls`, much like a
 * persistent request. Loops make the same small collective again and again with the same arrays,
 * and checking its arguments takes longer than running it.
 */
export class Repeater {
  /** Whether the call has run to completion and can be repeated. */
  private isKept = false;
  /** Whether the call that was last prepared is to be kept once it has run. */
  private mayKeep = false;
  /** `data`, `op`, `root` and `into` are the arguments as the program passed them. */
  private data: unknown;
  private op: unknown;
  private root: unknown;
  private into: unknown;
  /**
   * This field and those below record the call as it was prepared. The program may resize an array
   * afterwards, and running the call may overwrite its type with one learnt from the root.
   */
  private type: DataType = Form.None;
  private count = 0;
  private inputLength = 0;
  private intoLength = 0;
  private output: TypedArray | undefined;

  constructor(readonly call: Call) {}

  /** Returns whether these are the kept call's arguments, and if so makes it ready to run again. */
  repeats(data: unknown, op: unknown, root: unknown, into: unknown): boolean {
    const { call } = this;
    if (!this.isKept || op !== this.op || root !== this.root || into !== this.into) return false;
    if (this.type === Form.Number) {
      if (typeof data !== "number") return false;
      call.numberIn[0] = data;
      return true;
    }
    if (data !== this.data || (call.input?.length ?? 0) !== this.inputLength) return false;
    if ((call.into?.length ?? 0) !== this.intoLength) return false;
    call.type = this.type;
    call.count = this.count;
    call.output = this.output;
    return true;
  }

  /** Records the arguments of a call that has just been prepared, and had no option but `into`. */
  remember(data: unknown, op: unknown, root: unknown, givenInto: unknown): void {
    const { call } = this;
    const { input, into, output, type } = call;
    this.mayKeep = isRepeatable(call, data);
    if (!this.mayKeep) return;
    this.data = data;
    this.op = op;
    this.root = root;
    this.into = givenInto;
    this.type = type;
    this.count = call.count;
    this.inputLength = input?.length ?? 0;
    this.intoLength = into?.length ?? 0;
    this.output = output;
  }

  /** Called after a newly prepared call has run. */
  keepIfRepeatable(): void {
    if (this.mayKeep) this.isKept = true;
    else this.forget();
  }

  /** Clears the call, and drops the references to the program's arrays. */
  forget(): void {
    this.call.clear();
    this.isKept = this.mayKeep = false;
    this.data = this.into = this.output = undefined;
  }
}
