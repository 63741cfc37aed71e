/**
 * The work of `exactSum`. Each rank adds its terms to a superaccumulator, an ordinary allreduce
 * adds those word by word, and each rank rounds the total. The words are integers far below 2^53,
 * so the allreduce is exact in whatever order its algorithm combines them.
 */
import { Collective } from "../../collectives/collective.js";
import { SumWord } from "../../firmware/abi/superaccumulator.js";
import { isTypedArray, type TypedArray } from "../../memory/elements.js";
import { holdsBigints, typeOfArray } from "../../messaging/datatype.js";
import { badArgument, checkOptions } from "../arguments.js";
import { isNumbers } from "../collective-calls/operands.js";
import type { Membership } from "../membership.js";
import { RuntimePurpose } from "../purposes.js";
import type { Waiting } from "../supervisor.js";
import type { Start, Task } from "../task.js";
import type { CollectiveOptions, ExactSumOptions } from "../types.js";
import { packed, UnpackingTask } from "../views/packing.js";
import { rounded } from "./rounding.js";
import { Superaccumulator } from "./superaccumulator.js";

const OPTIONS = ["algorithm", "offload"];
const PURPOSE = RuntimePurpose.exactSum;

class ExactSumTask extends UnpackingTask {
  constructor(
    private readonly name: string,
    allreduce: Task,
  ) {
    super(allreduce, [], (total) => rounded(total as Float64Array));
  }

  override describe(): Waiting {
    return { ...super.describe(), call: `${this.name}()` };
  }
}

function checkTerms(membership: Membership, name: string, data: unknown): number | TypedArray {
  if (typeof data === "number") return data;
  const caller = membership.callerOf(name);
  const terms = isNumbers(data) ? Float64Array.from(data) : packed(caller, "the data", data);
  if (isTypedArray(terms) && !holdsBigints(typeOfArray(terms))) return terms;
  throw badArgument(caller, "the data", data, "a number, or an Array or typed array of numbers");
}

/** Returns a copy of the program's options, or undefined if it gave none. */
function checkedOptions(
  membership: Membership,
  name: string,
  options: ExactSumOptions | undefined,
): ExactSumOptions | undefined {
  if (options === undefined) return undefined;
  checkOptions(membership.callerOf(name), options, OPTIONS);
  return { ...options };
}

function allreduce(
  { collectives }: Membership,
  blocking: boolean,
  words: Float64Array,
  options: CollectiveOptions | undefined,
): unknown {
  return collectives.call(
    Collective.allreduce,
    blocking,
    words,
    "sum",
    0,
    undefined,
    options,
    PURPOSE,
  );
}

export function exactSum(membership: Membership, data: unknown, options?: ExactSumOptions): number {
  const checked = checkedOptions(membership, "exactSum", options);
  const superaccumulator = membership.session.attribute(Superaccumulator);
  const words = superaccumulator.sumOf(checkTerms(membership, "exactSum", data));
  const { intoTotal } = superaccumulator;
  const total = allreduce(
    membership,
    true,
    words,
    checked ? { ...checked, ...intoTotal } : intoTotal,
  );
  return rounded(total as Float64Array);
}

export function startExactSum(
  membership: Membership,
  data: unknown,
  options?: ExactSumOptions,
): Task {
  const checked = checkedOptions(membership, "iexactSum", options);
  const terms = checkTerms(membership, "iexactSum", data);
  const words = membership.session.attribute(Superaccumulator).sumOf(terms).slice();
  return new ExactSumTask("iexactSum", allreduce(membership, false, words, checked) as Task);
}

export function exactSumInit(
  membership: Membership,
  data: unknown,
  options?: ExactSumOptions,
): Start {
  const name = "exactSumInit";
  const checked = checkedOptions(membership, name, options);
  checkTerms(membership, name, data);
  const { session, collectives } = membership;
  const superaccumulator = session.attribute(Superaccumulator);
  const words = new Float64Array(SumWord.Length);
  const start = collectives.init(
    Collective.allreduce,
    words,
    "sum",
    0,
    undefined,
    checked,
    PURPOSE,
  );
  return () => {
    words.set(superaccumulator.sumOf(checkTerms(membership, name, data)));
    return new ExactSumTask(name, start());
  };
}
