/**
 * Turns the arguments of `mpi.strided`, `mpi.subarray` and `mpi.indexed` into a view's pieces,
 * which are byte ranges of its array. Each function checks that they lie within the array.
 */
import { ListWriter, type Pieces } from "../memory/lists.js";
import { productOf, runsOfSubarray } from "../memory/runs.js";
import {
  badArgument,
  badCall,
  type Caller,
  checkArray,
  checkOptions,
  isWholeUpTo,
  itemsOf,
  show,
} from "../runtime/arguments.js";
import { checkSubarray } from "./subarray-arguments.js";

/** The evenly spaced blocks that `mpi.strided` selects. Offsets and lengths count elements. */
export interface Stride {
  /** The index at which the first block begins. The default is 0. */
  offset?: number;
  /** The number of blocks. */
  count: number;
  /** The length of each block. The default is 1. */
  blockLength?: number;
  /** The distance from the start of one block to the start of the next. It may be negative. */
  stride: number;
}

const STRIDE_FIELDS = ["offset", "count", "blockLength", "stride"];

function checkWhole(caller: Caller, what: string, value: unknown): number {
  if (isWholeUpTo(value, Number.MAX_SAFE_INTEGER)) return value;
  throw badArgument(caller, what, value, "a whole number");
}

function checkBlock(
  caller: Caller,
  block: number,
  start: number,
  length: number,
  within: number,
): void {
  if (start >= 0 && start + length <= within) return;
  throw badCall(
    caller,
    `block ${block}, of length ${length} at index ${start}, lies outside the array, whose length is ${within}`,
  );
}

/** @internal */
export function stridedPieces(caller: Caller, data: unknown, shape: Stride | undefined): Pieces {
  const array = checkArray(caller, "the array", data);
  checkOptions(caller, shape ?? null, STRIDE_FIELDS);
  const offset = checkWhole(caller, "offset", shape?.offset ?? 0);
  const count = checkWhole(caller, "count", shape?.count);
  const blockLength = checkWhole(caller, "blockLength", shape?.blockLength ?? 1);
  const stride = shape?.stride;
  if (stride === undefined || !Number.isSafeInteger(stride))
    throw badArgument(caller, "stride", stride, "an integer");
  for (const block of count === 0 ? [] : [0, count - 1])
    checkBlock(caller, block, offset + block * stride, blockLength, array.length);
  const width = array.BYTES_PER_ELEMENT;
  return new ListWriter().add(offset * width, blockLength * width, count, stride * width).of(array);
}

/** @internal */
export function subarrayPieces(caller: Caller, data: unknown, block: unknown): Pieces {
  const array = checkArray(caller, "the array", data);
  const subarray = checkSubarray(caller, block);
  if (productOf(subarray.shape) !== array.length) {
    const right = `${productOf(subarray.shape)}, to have the shape ${show(subarray.shape)}`;
    throw badArgument(caller, "the array's length", array.length, right);
  }
  const { offsets, lengths } = runsOfSubarray(subarray, array.BYTES_PER_ELEMENT);
  const list = new ListWriter();
  offsets.forEach((offset, run) => list.add(offset, lengths[run]));
  return list.of(array);
}

/** @internal */
export function indexedPieces(
  caller: Caller,
  data: unknown,
  indices: unknown,
  blockLengths: unknown,
): Pieces {
  const array = checkArray(caller, "the array", data);
  const starts = itemsOf(indices);
  if (starts === undefined)
    throw badArgument(caller, "indices", indices, "an Array or a typed array");
  const lengths = itemsOf(blockLengths);
  if (lengths !== undefined && lengths.length !== starts.length) {
    const right = `one number, or ${starts.length}: one for each index`;
    throw badArgument(caller, "blockLengths", blockLengths, right);
  }
  const width = array.BYTES_PER_ELEMENT;
  const list = new ListWriter();
  const within = array.length;
  for (let block = 0, blocks = starts.length; block < blocks; block++) {
    const start = starts[block];
    const length = lengths === undefined ? blockLengths : lengths[block];
    // There may be millions of blocks, so an error's message is built only for a bad one.
    if (!isWholeUpTo(start, Number.MAX_SAFE_INTEGER))
      throw badArgument(caller, `indices[${block}]`, start, "a whole number");
    if (!isWholeUpTo(length, Number.MAX_SAFE_INTEGER))
      throw badArgument(caller, `the length of block ${block}`, length, "a whole number");
    checkBlock(caller, block, start, length, within);
    list.add(start * width, length * width);
  }
  return list.of(array);
}
