/**
 * Turns the arguments of a `Window`'s methods into one-sided accesses. Each method takes the name
 * of the public call, and `extra`, the first argument that the call does not take.
 */
import { type Element, elementOf, type TypedArray } from "../memory/elements.js";
import type { Meter } from "../memory/node-memory.js";
import { productOf, type Subarray } from "../memory/runs.js";
import { newArray, prefixOf, typeOfArray } from "../messaging/datatype.js";
import type { AtomicVerb } from "../nic/one-sided/access.js";
import type { Target } from "../nic/one-sided/accessor.js";
import { arrayOf, bytesIn, type OriginBuffer } from "../nic/one-sided/origin-buffer.js";
import type { Origin } from "../nic/one-sided/origin.js";
import { locateSubarray } from "../nic/one-sided/target-layout.js";
import { traceAccess } from "../nic/one-sided/trace-hooks.js";
import { Spares } from "../nic/spares.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { checkNoMore, checkRank, overlaps } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import { AccessResult, AccessTask } from "../runtime/one-sided/access-task.js";
import { copyBack, liesIn, privateCopyOf } from "../runtime/one-sided/aliasing.js";
import type { Exposed, WindowPart } from "../runtime/one-sided/one-sided.js";
import { oneSidedOf, RmaHandle } from "../runtime/one-sided/rma-handle.js";
import type { Progress } from "../runtime/progress.js";
import { RuntimePurpose } from "../runtime/purposes.js";
import { PROC_NULL } from "../runtime/types.js";
import { isView, type OrView } from "../runtime/views/array-view.js";
import { Request } from "./request.js";
import {
  checkAccumulator,
  checkElements,
  checkGetInto,
  checkLayout,
  checkRange,
  checkScalar,
  intoOf,
  layoutOf,
} from "./window-arguments.js";

export class WindowCalls {
  readonly data: Exposed;
  readonly handle: RmaHandle;
  private readonly progress: Progress;
  private readonly meter: Meter;
  private readonly element: Element;
  private readonly width: number;
  /** The target of the current call. One object is reused, to avoid an allocation per call. */
  private readonly target: Target;
  /** An array of one element, for the operand and the result of `fetchAndOp`. */
  private readonly scalar: TypedArray;
  private readonly spareTasks = new Spares<AccessTask>();

  /** Construction is collective. */
  constructor(membership: Membership, Type: unknown, length: unknown) {
    const purpose = RuntimePurpose.createWindow;
    this.data = oneSidedOf(membership).expose(membership, purpose, Type, length);
    this.handle = new RmaHandle(membership, purpose);
    this.progress = membership.session.progress;
    this.meter = membership.session.port.memory.meter;
    this.element = elementOf(this.data.local);
    this.width = this.data.local.BYTES_PER_ELEMENT;
    this.target = { region: this.data.parts[0], offset: 0, layout: undefined };
    this.scalar = this.newResult(1);
  }

  /** Opens the call's span, if the job is traced. */
  trace(name: string): Tracer | undefined {
    return this.handle.tracer?.beginCall(`window.${name}`);
  }

  /** Begins a call, or throws if the program may not make it. */
  open(name: string, extra: unknown): RmaHandle {
    checkNoMore(this.handle.checkOpen(name), extra);
    return this.handle;
  }

  checkTarget(target: unknown): number {
    return checkRank(this.handle, "the target", target, this.data.parts.length);
  }

  put(
    name: "put" | "iput",
    data: unknown,
    rank: unknown,
    offset: unknown,
    extra: unknown,
  ): Request<unknown> | undefined {
    const tracer = this.trace(name);
    try {
      const layout = layoutOf(this.open(name, extra), offset);
      // Reading a layout or options may run a getter that makes another call on this window, so
      // the handle is told of this call again afterwards.
      const handle = layout === undefined ? this.handle : this.handle.checkOpen(name);
      const source = checkElements(handle, data, this.element);
      if (rank === PROC_NULL) return name === "put" ? undefined : this.nullRequest();
      const length = bytesIn(source) / this.width;
      const target = this.locate(rank, offset, layout, length);
      const task = name === "put" ? undefined : this.taskFor(AccessResult.Nothing, arrayOf(source));
      if (length === 0) task?.finish();
      else this.originFor(length).accessorFor(target.region).put(target, this.apart(source), task);
      return task && new Request(task);
    } finally {
      tracer?.end();
    }
  }

  get(
    name: "get" | "iget",
    rank: unknown,
    offset: unknown,
    length: unknown,
    options: unknown,
    extra: unknown,
  ): unknown {
    const tracer = this.trace(name);
    try {
      const layout = layoutOf(this.open(name, extra), offset);
      // A layout implies the length, so the options may follow it directly.
      if (layout !== undefined && typeof length === "object") {
        checkNoMore(this.handle, options);
        options = length;
        length = undefined;
      }
      const given = intoOf(this.handle, options);
      const handle = this.handle.checkOpen(name);
      if (rank === PROC_NULL) return name === "get" ? undefined : this.nullRequest();
      if (length === undefined) {
        const part = this.data.parts[this.checkTarget(rank)];
        // `Number` lets an offset such as a bigint reach `checkRange`, rather than throw here.
        length = layout === undefined ? part.length - Number(offset) : productOf(layout.size);
      }
      const target = this.locate(rank, offset, layout, length);
      const into = checkGetInto(handle, given, this.element, length as number);
      const result = this.resultFor(into, length as number);
      const gives = into === undefined ? AccessResult.NewArray : AccessResult.FilledArray;
      const task = name === "get" ? undefined : this.taskFor(gives, arrayOf(result));
      if (length === 0) task?.finish();
      else {
        // A buffer is replaced only for this rank's own part, whose accesses end at once.
        const buffer = this.apart(result);
        const origin = this.originFor(length as number);
        origin.accessorFor(target.region).get(target, buffer, task);
        copyBack(result, buffer, this.meter);
      }
      return task === undefined ? arrayOf(result) : new Request(task);
    } finally {
      tracer?.end();
    }
  }

  accumulate(
    name: "accumulate" | "getAccumulate",
    data: unknown,
    rank: unknown,
    offset: unknown,
    op: unknown,
    options: unknown,
    extra: unknown,
  ): TypedArray | undefined {
    const tracer = this.trace(name);
    try {
      const layout = layoutOf(this.open(name, extra), offset);
      const given = intoOf(this.handle, options);
      const handle = this.handle.checkOpen(name);
      const operator = checkAccumulator(handle, op);
      let source = checkElements(handle, data, this.element);
      if (rank === PROC_NULL) return undefined;
      const length = bytesIn(source) / this.width;
      const target = this.locate(rank, offset, layout, length);
      const into = checkGetInto(handle, given, this.element, length);
      const result = name === "accumulate" ? undefined : this.resultFor(into, length);
      if (length > 0) {
        const old = result && this.apart(result);
        const isAliased = old !== undefined && overlaps(arrayOf(source), arrayOf(old));
        source = isAliased ? privateCopyOf(source, this.meter) : this.apart(source);
        this.originFor(length).accessorFor(target.region).accumulate(target, source, operator, old);
        if (result !== undefined) copyBack(result, old as OriginBuffer, this.meter);
      }
      return result && arrayOf(result);
    } finally {
      tracer?.end();
    }
  }

  fetchAndOp(value: unknown, rank: unknown, offset: unknown, op: unknown, extra: unknown): unknown {
    const tracer = this.trace("fetchAndOp");
    try {
      const { scalar } = this;
      const handle = this.open("fetchAndOp", extra);
      const operator = checkAccumulator(handle, op);
      scalar[0] = checkScalar(handle, "the value", value, this.element);
      if (rank === PROC_NULL) return undefined;
      const target = this.locate(rank, offset, undefined, 1);
      this.originFor(1).accessorFor(target.region).accumulate(target, scalar, operator, scalar);
      return scalar[0];
    } finally {
      tracer?.end();
    }
  }

  /** Makes an atomic. It returns the old value or, unless it `blocks`, a request for that. */
  atomic(
    name: string,
    verb: AtomicVerb,
    blocks: boolean,
    expected: unknown,
    value: unknown,
    rank: unknown,
    offset: unknown,
    extra: unknown,
  ): unknown {
    const tracer = this.trace(name);
    try {
      const handle = this.open(name, extra);
      const operand = checkScalar(handle, "the value", value, this.element);
      const compared = checkScalar(handle, "the expected value", expected, this.element);
      if (rank === PROC_NULL) return blocks ? undefined : this.nullRequest();
      const target = this.locate(rank, offset, undefined, 1);
      if (blocks) return this.originFor(1).atomic(verb, target, operand, compared);
      const task = this.taskFor(AccessResult.FirstElement);
      this.originFor(1).startAtomic(verb, target, operand, compared, task.scalar, task);
      return new Request(task);
    } finally {
      tracer?.end();
    }
  }

  /** Checks that `length` elements at `layout`, or else at `offset`, lie in the rank's part. */
  private locate(
    rank: unknown,
    offset: unknown,
    layout: Subarray | undefined,
    length: unknown,
  ): Target {
    const { handle, target, width } = this;
    const part: WindowPart = (target.region = this.data.parts[this.checkTarget(rank)]);
    if (layout === undefined) {
      checkRange(handle, part, offset, length);
      target.offset = (offset as number) * width;
      target.layout = undefined;
    } else {
      checkLayout(handle, part, layout, length);
      Object.assign(target, locateSubarray(layout, width));
    }
    return target;
  }

  /** Traces the current call's access of `length` elements, and returns the origin. */
  private originFor(length: number): Origin {
    const { tracer, origin } = this.handle;
    if (tracer !== undefined) traceAccess(tracer, this.target.region, length * this.width);
    return origin;
  }

  /** Returns the buffer, or a copy if it lies in the very part that the current call accesses. */
  private apart(buffer: OriginBuffer): OriginBuffer {
    const isOwnPart = this.target.region.rank === this.handle.worldRank;
    return isOwnPart && liesIn(arrayOf(buffer), this.data.local)
      ? privateCopyOf(buffer, this.meter)
      : buffer;
  }

  private resultFor(into: OrView<TypedArray> | undefined, length: number): OriginBuffer {
    if (into === undefined) return this.newResult(length);
    return isView(into) ? into.pieces.prefix(length * this.width) : prefixOf(into, length);
  }

  private newResult(length: number): TypedArray {
    return newArray(typeOfArray(this.data.local), length);
  }

  private taskFor(gives: AccessResult, array?: TypedArray): AccessTask {
    const { progress, spareTasks, handle } = this;
    const task =
      spareTasks.take() ?? new AccessTask(progress, spareTasks, handle.title, this.newResult(1));
    return task.begin(handle.name, this.target.region.rank, gives, array);
  }

  private nullRequest(): Request<unknown> {
    return new Request(this.progress.completed);
  }
}
