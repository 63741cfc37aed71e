/** Cuts the input of a neighborAlltoall or neighborAlltoallv into a block for each destination. */
import type { Call } from "../../collectives/call.js";
import type { CollectiveContext } from "../../collectives/collective-context.js";
import { isTypedArray } from "../../memory/elements.js";
import { badArgument, checkArray, checkCounts } from "../arguments.js";
import { setArray, setValues } from "./operands.js";

export function setNeighborBlocks(call: Call, comm: CollectiveContext, data: unknown): void {
  const { neighbors, hasSink } = comm.virtualTopology;
  const { outdegree } = neighbors;
  if (Array.isArray(data) && data.length === outdegree) return setValues(call, data, true);
  if (!isTypedArray(data))
    throw badArgument(call, "the data", data, `a typed array, or an Array of ${outdegree} values`);
  const count = data.length === 0 ? 0 : data.length / outdegree;
  if (!Number.isInteger(count)) {
    const right =
      outdegree === 0
        ? "0, as the rank has no destinations"
        : `a multiple of the ${outdegree} ${neighbors.isCartesian ? "neighbours" : "destinations"}`;
    throw badArgument(call, "the array's length", data.length, right);
  }
  call.carriesLengths = hasSink;
  setArray(call, data);
  if (hasSink) call.counts = new Array<number>(outdegree).fill(count);
  else call.count = count;
}

export function setNeighborCounts(
  call: Call,
  comm: CollectiveContext,
  data: unknown,
  counts: unknown,
): void {
  const array = checkArray(call, "the data", data);
  const { outdegree } = comm.virtualTopology.neighbors;
  setArray(call, array);
  call.counts = checkCounts(call, counts, outdegree, array.length, call.counts, "destination");
}
