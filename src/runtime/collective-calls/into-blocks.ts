/**
 * Lets a neighbour collective take an Array as `into`, with an array or a view for each source. The
 * call runs as if it had no `into`, so that the ranks need not agree on whether they give one, and
 * each block of its result is then copied to its place.
 */
import { MpiError } from "../../errors.js";
import { NO_NEIGHBOR, type Neighbors } from "../../comm/virtual-topology.js";
import { elementOf, isTypedArray, type TypedArray } from "../../memory/elements.js";
import { bytesOf, memcpy } from "../../memory/node-memory.js";
import { partOf, prefixOf } from "../../messaging/datatype.js";
import { badArgument, type Caller, checkUsable, show } from "../arguments.js";
import type { Task } from "../task.js";
import { isView, type OrView, wholeArrayOf } from "../views/array-view.js";
import { UnpackingTask } from "../views/packing.js";

type Target = OrView<TypedArray>;

export class IntoBlocks {
  /** The target of each source. A missing neighbour has none. */
  private readonly targets: (Target | undefined)[];

  constructor(
    private readonly caller: Caller,
    into: readonly unknown[],
    private readonly neighbors: Neighbors,
  ) {
    const { sources } = neighbors;
    if (into.length !== sources.length) {
      const right = `an Array of ${sources.length} typed arrays or views, one for each source`;
      throw badArgument(caller, "into", into, right);
    }
    this.targets = sources.map((source, i) => {
      const target = into[i];
      if (target === undefined && source === NO_NEIGHBOR) return undefined;
      if (!isTypedArray(target) && !isView(target))
        throw badArgument(caller, `into[${i}]`, target, "a typed array or a view");
      checkUsable(caller, `into[${i}]`, target);
      return source === NO_NEIGHBOR ? undefined : target;
    });
  }

  /**
   * Fills the targets from a call's result, or fills none if any block does not fit. It returns,
   * for each source, what a receive into its target would.
   */
  unpack(result: unknown): (TypedArray | undefined)[] {
    const { targets } = this;
    const blocks = targets.map((target, i) => {
      if (target === undefined) return undefined;
      if (!isTypedArray(result)) return this.checkFits((result as unknown[])[i], target, i);
      const length = result.length / targets.length;
      return this.checkFits(partOf(result, i * length, length), target, i);
    });
    return targets.map((target, i) => {
      const block = blocks[i];
      if (target === undefined || block === undefined) return undefined;
      if (isView(target)) target.pieces.scatter(block);
      else memcpy(bytesOf(target), 0, bytesOf(block));
      return isView(target) ? target.array : prefixOf(target, block.length);
    });
  }

  /** Wraps a task so that the targets are filled as soon as it is done. */
  after(task: Task): Task {
    const arrays = this.targets.flatMap((target) =>
      target === undefined ? [] : [wholeArrayOf(target)],
    );
    return new UnpackingTask(task, arrays, (result) => this.unpack(result));
  }

  private checkFits(block: unknown, target: Target, index: number): TypedArray {
    const { name, worldRank } = this.caller;
    checkUsable(this.caller, `into[${index}]`, target);
    const typeFits = isTypedArray(block) && elementOf(block) === elementOf(wholeArrayOf(target));
    if (typeFits && block.length <= target.length) return block;
    throw new MpiError(
      typeFits ? "ERR_MPI_TRUNCATE" : "ERR_MPI_MISMATCH",
      `${name} on rank ${worldRank}: rank ${this.neighbors.sources[index]} sent ${show(block)}, ` +
        `but into[${index}] is ${show(target)}`,
      { rank: worldRank },
    );
  }
}
