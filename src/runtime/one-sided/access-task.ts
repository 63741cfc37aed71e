import type { TypedArray } from "../../memory/elements.js";
import type { Completion } from "../../nic/one-sided/accessor.js";
import type { Progress } from "../progress.js";
import type { Block, Waiting } from "../supervisor.js";
import { Task } from "../task.js";

/** What the request of a one-sided access gives, from the array that the access uses. */
export enum AccessResult {
  Nothing,
  NewArray,
  /** The array is the program's own, from the `into` option. */
  FilledArray,
  FirstElement,
}

/** The task of a non-blocking access to a window, such as `iput`. */
export class AccessTask extends Task implements Completion {
  private error: Error | undefined = undefined;

  constructor(
    progress: Progress,
    private readonly name: string,
    /** What reports call the window. */
    private readonly title: string,
    /** The target's world rank. */
    private readonly target: number,
    /** The array that the access reads or fills. */
    private readonly array: TypedArray,
    private readonly gives: AccessResult,
  ) {
    super(progress);
  }

  fail(error: unknown): void {
    this.error ??= error as Error;
  }

  override get hasFailed(): boolean {
    return this.error !== undefined;
  }

  override get bringsData(): boolean {
    return this.gives !== AccessResult.Nothing;
  }

  override get isInPlace(): boolean {
    return this.gives === AccessResult.FilledArray;
  }

  describe(): Waiting {
    return { call: `${this.name}() of ${this.title}`, peers: [this.target] };
  }

  uses(block: Block): boolean {
    return block.hasView(this.array);
  }

  protected produce(): unknown {
    if (this.error !== undefined) throw this.error;
    if (this.gives === AccessResult.Nothing) return undefined;
    return this.gives === AccessResult.FirstElement ? this.array[0] : this.array;
  }
}
