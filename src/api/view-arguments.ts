/**
 * Turns the arguments of `mpi.strided`, `mpi.subarray` and `mpi.indexed` into a view's pieces,
 * which are byte ranges of its array. Each function checks that they lie within the array.
 */
import { ListWriter, type Pieces } from "../memory/lists.js";
import { productOf, type Subarray } from "../memory/runs.js";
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
import { IndexedPieces, newIndices } from "../runtime/views/indexed-pieces.js";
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
  if (start < 0 || start + length > within) throw outside(caller, block, start, length, within);
}

function outside(
  caller: Caller,
  block: number,
  start: number,
  length: number,
  within: number,
): Error {
  return badCall(
    caller,
    `block ${block}, of length ${length} at index ${start}, lies outside the array, whose length is ${within}`,
  );
}

/** Says what is wrong with one of the blocks of `mpi.indexed`. */
function badBlock(
  caller: Caller,
  block: number,
  start: unknown,
  length: unknown,
  within: number,
): Error {
  if (!isWholeUpTo(start, Number.MAX_SAFE_INTEGER))
    return badArgument(caller, `indices[${block}]`, start, "a whole number");
  if (!isWholeUpTo(length, Number.MAX_SAFE_INTEGER))
    return badArgument(caller, `the length of block ${block}`, length, "a whole number");
  return outside(caller, block, start, length, within);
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
  if (count > 0) {
    checkBlock(caller, 0, offset, blockLength, array.length);
    checkBlock(caller, count - 1, offset + (count - 1) * stride, blockLength, array.length);
  }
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
  return listOfSubarray(subarray, array.BYTES_PER_ELEMENT).of(array);
}

/** Lists a block's pieces without visiting each: one entry covers all that are evenly spaced. */
function listOfSubarray({ shape, start, size }: Subarray, width: number): ListWriter {
  const list = new ListWriter();
  let offset = 0;
  let bytes = width;
  let count = 1;
  let stride = 0;
  /** The count and the stride of each dimension that an entry cannot cover, fastest first. */
  const outer: number[] = [];
  for (let dim = shape.length - 1, step = width; dim >= 0; step *= shape[dim--]) {
    if (size[dim] === 0) return list;
    offset += start[dim] * step;
    if (size[dim] === 1) continue;
    if (step === bytes) bytes *= size[dim];
    else if (count === 1) {
      count = size[dim];
      stride = step;
    } else if (step === count * stride) count *= size[dim];
    else outer.push(size[dim], step);
  }
  const add = (level: number, origin: number): void => {
    if (level < 0) list.add(origin, bytes, count, stride);
    else for (let i = 0; i < outer[level]; i++) add(level - 2, origin + i * outer[level + 1]);
  };
  add(outer.length - 2, offset);
  return list;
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
  const within = array.length;
  const blocks = starts.length;
  // The view keeps copies, as the program may change its own lists afterwards.
  const ownStarts = newIndices(blocks, array);
  const ownLengths = lengths && newIndices(blocks, array);
  let elements = 0;
  let extent = 0;
  for (let block = 0; block < blocks; block++) {
    const start = starts[block];
    const length = lengths === undefined ? blockLengths : lengths[block];
    if (!isWholeUpTo(start, within) || !isWholeUpTo(length, within - start))
      throw badBlock(caller, block, start, length, within);
    ownStarts[block] = start;
    if (ownLengths !== undefined) ownLengths[block] = length;
    elements += length;
    if (length > 0 && start + length > extent) extent = start + length;
  }
  const width = array.BYTES_PER_ELEMENT;
  const checkedLengths = ownLengths ?? (blocks === 0 ? 0 : (blockLengths as number));
  return new IndexedPieces(array, ownStarts, checkedLengths, elements * width, extent * width);
}
