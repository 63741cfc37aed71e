/** For calls that work on whole arrays: packed copies stand in for the views among their arguments. */
import { isTypedArray, type TypedArray } from "../../memory/elements.js";
import { type Caller, checkUsable } from "../arguments.js";
import type { Block, Waiting } from "../supervisor.js";
import { Task } from "../task.js";
import type { Status } from "../types.js";
import { type ArrayView, isView, type OrView } from "./array-view.js";

/** The array itself, or a copy of a view's elements. */
export function packed<T>(caller: Caller, what: string, data: OrView<T>): T {
  checkUsable(caller, what, data);
  return isView(data) ? (data.toArray() as T) : (data as T);
}

/** Puts what a call has written to a `packed` array into the view that it stood for, if any. */
export function unpackInto(into: unknown, array: TypedArray): void {
  if (isView(into)) into.pieces.scatter(array);
}

export class Packing {
  readonly data: unknown;
  readonly into: unknown;
  private readonly target: ArrayView | undefined;
  /** It starts as a copy of the view, as a call may leave parts of it alone. */
  private readonly standIn: TypedArray | undefined;

  /** A broadcast `fillsData` if it has no `into`. */
  constructor(caller: Caller, data: unknown, into: unknown, fillsData = false) {
    const target = into ?? (fillsData ? data : undefined);
    this.target = isView(target) ? target : undefined;
    this.standIn = packed(caller, target === into ? "into" : "the data", this.target);
    this.data = isView(data) && data === target ? this.standIn : packed(caller, "the data", data);
    this.into = isView(into) ? this.standIn : into;
  }

  /** Fills the view, if the result went there, and gives the result as the program is to see it. */
  unpack(result: unknown): unknown {
    const { target, standIn } = this;
    if (target === undefined || standIn === undefined || result === undefined) return result;
    const isVariableCount = typeof result === "object" && result !== null && "data" in result;
    const filled = isVariableCount ? result.data : result;
    if (!isTypedArray(filled) || filled.buffer !== standIn.buffer) return result;
    target.pieces.scatter(filled);
    return isVariableCount ? { ...result, data: target.array } : target.array;
  }

  /** A task that unpacks as soon as this one is done, for a program that only tests it. */
  after(task: Task): Task {
    return new UnpackingTask(task, this.target?.array, (result) => this.unpack(result));
  }
}

class UnpackingTask extends Task {
  private result: unknown;
  /** Set if the view's array was detached or shrunk before the data came. */
  private unpackError: Error | undefined;

  constructor(
    private readonly inner: Task,
    private readonly target: TypedArray | undefined,
    unpack: (result: unknown) => unknown,
  ) {
    super(inner.progress);
    inner.onDone = () => {
      try {
        if (!inner.hasFailed) this.result = unpack(inner.wait());
      } catch (error) {
        // This runs inside whichever call made progress, and the error is not that call's.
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
    return this.inner.isInPlace;
  }

  override cancel(): boolean {
    return this.inner.cancel();
  }

  uses(block: Block): boolean {
    return this.inner.uses(block) || block.hasView(this.target);
  }

  describe(): Waiting {
    return this.inner.describe();
  }

  protected produce(): unknown {
    if (this.unpackError !== undefined) throw this.unpackError;
    return this.result ?? this.inner.wait();
  }
}
