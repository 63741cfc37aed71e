/**
 * Lets calls that work only on contiguous arrays accept views. Such a call is given a packed copy
 * of the view's elements, and whatever it writes to that copy is unpacked into the view afterwards.
 */
import { isTypedArray, type TypedArray } from "../../memory/elements.js";
import { type Caller, checkUsable } from "../arguments.js";
import type { Block, Waiting } from "../supervisor.js";
import { Task } from "../task.js";
import type { Status } from "../types.js";
import { type ArrayView, isView, type OrView } from "./array-view.js";
import { returnPackBuffer, takePackBuffer } from "./pack-buffers.js";

/** Returns a copy of a view's elements, or else the data itself. */
export function packed<T>(caller: Caller, what: string, data: OrView<T>): T {
  checkUsable(caller, what, data);
  return isView(data) ? (data.toArray() as T) : (data as T);
}

/** One call's `data` and `into`, with any view among them replaced by a packed copy. */
export class Packing {
  readonly data: unknown;
  readonly into: unknown;
  /** The view that the call is to fill, if there is one. */
  private readonly target: ArrayView | undefined;
  /**
   * The array that the call fills in place of `target`. It starts as a copy of the view, because a
   * call may leave some of its elements unwritten.
   */
  private packedTarget: TypedArray | undefined;

  /** `fillsData` says that the call fills `data` if it has no `into`, as a broadcast does. */
  constructor(caller: Caller, data: unknown, into: unknown, fillsData = false) {
    const target = into ?? (fillsData ? data : undefined);
    this.target = isView(target) ? target : undefined;
    if (this.target !== undefined) {
      checkUsable(caller, target === into ? "into" : "the data", target);
      this.packedTarget = takePackBuffer(this.target);
      this.target.pieces.gather(this.packedTarget);
    }
    this.data =
      isView(data) && data === target ? this.packedTarget : packed(caller, "the data", data);
    this.into = isView(into) ? this.packedTarget : into;
  }

  /**
   * Fills the view if the result went to its packed copy. Returns the result as the program is to
   * see it, with the view's whole array in place of that copy.
   */
  unpack(result: unknown): unknown {
    const { target, packedTarget } = this;
    if (target === undefined || packedTarget === undefined || result === undefined) return result;
    const isVariableCount = typeof result === "object" && result !== null && "data" in result;
    const filled = isVariableCount ? result.data : result;
    if (!isTypedArray(filled)) return result;
    if (filled !== packedTarget && filled.buffer !== packedTarget.buffer) return result;
    target.pieces.scatter(filled);
    this.packedTarget = undefined;
    returnPackBuffer(packedTarget);
    return isVariableCount ? { ...result, data: target.array } : target.array;
  }

  /**
   * Wraps a task so that the view is filled as soon as the task is done. Unpacking cannot wait
   * until the result is asked for, because a program may only test the request.
   */
  after(task: Task): Task {
    const targets = this.target === undefined ? [] : [this.target.array];
    return new UnpackingTask(task, targets, (result) => this.unpack(result));
  }
}

/** Runs `unpack`, which writes to `targets`, on the result of a task as soon as that is done. */
export class UnpackingTask extends Task {
  private unpacked: unknown;
  /**
   * The error from `unpack`, as when a target is too short, or was detached before the data came.
   */
  private unpackError: Error | undefined;

  constructor(
    private readonly inner: Task,
    private readonly targets: readonly TypedArray[],
    unpack: (result: unknown) => unknown,
  ) {
    super(inner.progress);
    inner.onDone = () => {
      try {
        if (!inner.hasFailed) this.unpacked = unpack(inner.wait());
      } catch (error) {
        // This runs inside whichever call happened to make progress, which must not throw it.
        this.unpackError = error as Error;
      }
      this.finish();
    };
    if (inner.isDone()) inner.onDone();
  }

  override get status(): Status | undefined {
    return this.inner.status;
  }

  override get hasFailed(): boolean {
    return this.inner.hasFailed || this.unpackError !== undefined;
  }

  override get isInPlace(): boolean {
    return this.targets.length > 0 || this.inner.isInPlace;
  }

  /** Frees the call's request, so that a call which is made again need not be planned again. */
  override recycle(): boolean {
    return this.inner.recycle();
  }

  override cancel(): boolean {
    return this.inner.cancel();
  }

  uses(block: Block): boolean {
    return this.inner.uses(block) || this.targets.some((target) => block.hasView(target));
  }

  describe(): Waiting {
    return this.inner.describe();
  }

  protected produce(): unknown {
    if (this.unpackError !== undefined) throw this.unpackError;
    return this.unpacked ?? this.inner.wait();
  }
}
