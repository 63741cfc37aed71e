import type { TypedArray } from "../../memory/elements.js";
import type { Completion } from "../../nic/one-sided/accessor.js";
import type { Spares } from "../../nic/spares.js";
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

/** The task of a non-blocking access to a window, such as `iput`. Its window reuses it. */
export class AccessTask extends Task implements Completion {
  nextSpare: AccessTask | undefined = undefined;
  private name = "";
  /** The target's world rank. */
  private target = 0;
  private gives = AccessResult.Nothing;
  /** The array that the access reads or fills. */
  private array: TypedArray;
  private error: Error | undefined = undefined;

  constructor(
    progress: Progress,
    private readonly spares: Spares<AccessTask>,
    /** What reports call the window. */
    private readonly title: string,
    /** One element of the window's type, which receives the old value of an atomic. */
    readonly scalar: TypedArray,
  ) {
    super(progress);
    this.array = scalar;
  }

  begin(name: string, target: number, gives: AccessResult, array = this.scalar): this {
    this.name = name;
    this.target = target;
    this.gives = gives;
    this.array = array;
    return this;
  }

  override recycle(): boolean {
    this.array = this.scalar;
    this.reset();
    this.spares.add(this);
    return true;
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
