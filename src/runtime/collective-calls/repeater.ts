import type { Call } from "../../collectives/call.js";
import { isVariableCount } from "../../collectives/call-header.js";
import { Collective, SHAPES } from "../../collectives/collective.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import { KIB } from "../../memory/layout.js";
import { Operator } from "../../memory/operators.js";
import { type DataType, Form } from "../../messaging/datatype.js";

/** Beyond this, preparing a call costs little beside running it, and its arrays are worth freeing. */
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

/** Whether preparing the call made no array, and did no work that depends on the data. */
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
  if (call.type === Form.Number) return call.operator < Operator.band;
  if (input !== data && input !== undefined) return false;
  // The root of a broadcast fills `into` as it prepares.
  if (collective === Collective.bcast && input !== undefined) return into === undefined;
  // A rank that waits to hear the size from the root gets a new array, unless it has one to fill.
  return into !== undefined || (output === undefined && !SHAPES[collective].sizedByRoot);
}

/**
 * Loops make the same small collective again and again, with the same arrays, and checking its
 * arguments takes longer than running it. So a prepared Call is kept, like a persistent request.
 */
export class Repeater {
  private isKept = false;
  private mayKeep = false;
  private data: unknown;
  private op: unknown;
  private root: unknown;
  private into: unknown;
  /** As prepared: an array can be resized, and a rank may learn a type from the root. */
  private type: DataType = Form.None;
  private count = 0;
  private inputLength = 0;
  private intoLength = 0;
  private output: TypedArray | undefined;

  constructor(readonly call: Call) {}

  /** If these are the arguments of the kept call, makes it ready to run again. */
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

  /** Takes note of a call that has just been prepared, and had no option but `into`. */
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

  keepIfRepeatable(): void {
    if (this.mayKeep) this.isKept = true;
    else this.forget();
  }

  forget(): void {
    this.call.clear();
    this.isKept = this.mayKeep = false;
    this.data = this.into = this.output = undefined;
  }
}
