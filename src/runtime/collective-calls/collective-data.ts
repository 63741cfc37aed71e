/**
 * Converts between a program's data and a collective's `Call`, for `CollectiveCalls`: `setData`
 * fills in the call's input, and `resultOf` turns its output into what the program gets.
 */
import type { Call } from "../../collectives/call.js";
import { Collective, SHAPES } from "../../collectives/collective.js";
import type { CollectiveContext } from "../../collectives/collective-context.js";
import { copyInputToOutput, valueIn, valuesIn } from "../../collectives/private-blocks.js";
import { isTypedArray, type TypedArray } from "../../memory/elements.js";
import { Form, isArrayType, prefixOf } from "../../messaging/datatype.js";
import {
  badArgument,
  badCall,
  checkArray,
  checkCounts,
  checkedSerialization,
  checkUsable,
  overlaps,
  privateCopy,
} from "../arguments.js";
import { blockCounts } from "../block-range.js";
import { RecordArguments, recordResultOf } from "../records/record-blocks.js";
import { setNeighborBlocks, setNeighborCounts } from "./neighbor-data.js";
import { setArray, setNumber, setOperand, setValues } from "./operands.js";
import { setBroadcastValue } from "./value-broadcast.js";

/** Fills in the call's input and, if the result's length is already known, its output. */
export function setData(call: Call, comm: CollectiveContext, data: unknown, counts: unknown): void {
  const { collective, root } = call;
  const { gives, takes, reduces, variableCount, amongNeighbors } = SHAPES[collective];
  const { rank, size } = comm;
  if (!amongNeighbors && gives(rank, root, size) === 0) return setNoInput(call, data);
  if (collective === Collective.bcast) return setBroadcast(call, data);

  if (collective === Collective.reduceScatter) setReduceScatter(call, size, data, counts);
  else if (reduces) setOperand(call, data);
  else if (collective === Collective.neighborAlltoall) setNeighborBlocks(call, comm, data);
  else if (collective === Collective.neighborAlltoallv) setNeighborCounts(call, comm, data, counts);
  else if (variableCount) setVariableCount(call, size, data, counts);
  else if (collective === Collective.scatter || collective === Collective.alltoall)
    setBlocks(call, size, data);
  else if (isTypedArray(data)) setArray(call, data);
  else setValues(call, [data]);

  const outputBlocks = takes(rank, root, size, comm.virtualTopology.neighbors);
  if (outputBlocks === 0 && !amongNeighbors) return void (call.into = undefined);
  if (!call.isVariableCount) {
    call.reserveOutput(call.counts?.[rank] ?? outputBlocks * call.count);
  } else if (call.into !== undefined) {
    // The result's length is not known yet. Reserving no elements still checks the type of `into`,
    // at a point where the error can be thrown without failing the job.
    call.reserveOutput(0);
    call.output = undefined;
  }
  keepInputApart(call);
}

/** Prepares a barrier, or a call whose type and length this rank will learn from the root. */
function setNoInput(call: Call, data: unknown): void {
  call.setType(Form.None, 0);
  if (call.collective !== Collective.bcast || call.into !== undefined || !isTypedArray(data))
    return;
  call.into = data;
  call.mustFillInto = true;
}

function setBroadcast(call: Call, data: unknown): void {
  if (isTypedArray(data)) setArray(call, data);
  else if (typeof data === "number") setNumber(call, data);
  else setBroadcastValue(call, checkedSerialization(call, data));
  if (call.into === undefined || call.input === undefined) return;
  const output = call.reserveOutput(call.count);
  if (output === data) return;
  copyInputToOutput(output, 0, call.input, 0, call.blockBytes);
  call.input = prefixOf(output, call.count);
}

function blockLength(call: Call, length: number, size: number): number {
  if (length % size === 0) return length / size;
  throw badCall(
    call,
    `the array's length is ${length}, but must be a multiple of the ${size} ranks`,
  );
}

/**
 * Sets the input of a scatter or an alltoall, which has an equal block or a value for each rank.
 */
function setBlocks(call: Call, size: number, data: unknown): void {
  if (isTypedArray(data)) {
    setArray(call, data);
    call.count = blockLength(call, data.length, size);
  } else if (Array.isArray(data) && data.length === size) {
    setValues(call, data, true);
  } else {
    throw badArgument(call, "the data", data, `a typed array, or an Array of ${size} values`);
  }
}

function setVariableCount(call: Call, size: number, data: unknown, counts: unknown): void {
  const rows = data instanceof RecordArguments ? data : checkArray(call, "the data", data);
  const { length } = rows;
  if (!(rows instanceof RecordArguments)) setArray(call, rows);
  call.counts = isCutByCounts(call)
    ? checkCounts(call, countsOrBlocks(call, counts, size, length), size, length)
    : [length];
  if (rows instanceof RecordArguments) rows.setInput(call, call.counts);
}

/** Sets the input of a reduceScatter, and the length of each rank's block of the result. */
function setReduceScatter(call: Call, size: number, data: unknown, counts: unknown): void {
  setOperand(call, data);
  if (!isArrayType(call.type) && call.type !== Form.Numbers) {
    throw badArgument(
      call,
      "the data",
      data,
      "a typed array, or an Array of numbers with a built-in operator",
    );
  }
  setResultLengths(call, size, counts);
}

/** Sets the lengths of a reduceScatter's results, whose checksum is part of its task's shape. */
export function setResultLengths(call: Call, size: number, counts: unknown): number[] {
  const lengths = (call.counts ??= new Array<number>(size));
  const equal = counts === undefined ? blockLength(call, call.count, size) : 0;
  if (counts !== undefined) checkCounts(call, counts, size, call.count, lengths);
  let checksum = 0x1234567;
  for (let rank = 0; rank < size; rank++) {
    if (counts === undefined) lengths[rank] = equal;
    if (lengths[rank] % call.operandLength !== 0) {
      const right = `a multiple of the operator's width, ${call.width}`;
      throw badArgument(call, `the length of rank ${rank}'s block`, lengths[rank], right);
    }
    checksum = Math.imul(checksum ^ lengths[rank], 0x01000193);
  }
  if (checksum !== call.detail) call.task = undefined;
  call.detail = checksum;
  return lengths;
}

/**
 * Copies the input if the result would overwrite it. The exception is an elementwise reduction of
 * an array onto itself, which can run in place.
 */
export function keepInputApart(call: Call): void {
  const { input, into, collective } = call;
  if (into === undefined || !ArrayBuffer.isView(input) || !overlaps(input, into)) return;
  const isElementwise = SHAPES[collective].reduces && collective !== Collective.reduceScatter;
  if (!isElementwise || input.byteOffset !== into.byteOffset) call.input = privateCopy(input);
}

/**
 * Returns the result of a finished call, in the form that the program expects. `data` is what the
 * program passed, which is itself the result at the root of a broadcast.
 */
export function resultOf(call: Call, comm: CollectiveContext, data: unknown): unknown {
  const { type } = call;
  if (call.output === undefined) {
    if (!SHAPES[call.collective].amongNeighbors)
      return call.collective === Collective.bcast ? data : undefined;
    // A rank with no sources has an empty result, which no fragment has reserved.
    call.reserveCounts(0);
    call.output = call.reserveOutput(0);
  }
  // Only the output of values can be anything but an array.
  const output = call.output as TypedArray;
  if (type === Form.Number) return output[0];
  if (isArrayType(type) && (!call.isVariableCount || call.carriesLengths))
    return prefixOf(output, call.outputLength);
  const { outputCounts } = call;
  const { reduces, sizedByRoot } = SHAPES[call.collective];
  const isOneBlock = reduces || sizedByRoot;
  switch (type) {
    case Form.Boolean:
      return output[0] !== 0;
    case Form.Numbers:
      return [...output];
    case Form.Record:
      return recordResultOf(call, data, comm.worldRanks);
    case Form.Value:
      return isOneBlock ? valueIn(call.output) : valuesIn(call.output, outputCounts ?? []);
    default: {
      const array = prefixOf(output, call.outputLength);
      return isOneBlock ? array : { data: array, counts: outputCounts };
    }
  }
}

/** Whether the program's `counts` say how to cut a variable-count call's input into blocks. */
export function isCutByCounts({ collective }: Call): boolean {
  return collective === Collective.scatterv || collective === Collective.alltoallv;
}

/** Returns the program's counts. A scatterv that has none cuts its array as `range` does. */
export function countsOrBlocks(call: Call, counts: unknown, size: number, length: number): unknown {
  return counts ?? (call.collective === Collective.scatterv ? blockCounts(length, size) : counts);
}

/** Throws if a getter among a call's counts has released one of its arrays, or freed `comm`. */
export function checkAfterCounts(call: Call, comm: CollectiveContext): void {
  checkUsable(call, "the data", call.input);
  checkUsable(call, "into", call.into);
  checkNotFreed(call, comm);
}

export function checkNotFreed(call: Call, comm: CollectiveContext): void {
  if (comm.isFreed) throw badCall(call, "the communicator has been freed");
}
