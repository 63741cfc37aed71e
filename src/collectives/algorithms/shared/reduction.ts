/**
 * The `shared` algorithm for reduce, allreduce, scan, exscan and reduceScatter within a node. It
 * always combines in rank order.
 *
 * A short vector takes one step: each rank that needs a result computes it from the inputs that all
 * have published. A long vector is cut into a slice per rank, and each rank writes the results for
 * its slice to the outputs. That takes two steps if all the arrays come from `mpi.alloc`, and
 * otherwise two steps for each chunk that is staged in node memory.
 *
 * A rank's cell (see firmware/abi/slot.ts) is used as follows:
 *
 *   input    the address of the rank's share of the chunk
 *   extra    whether its input, and its output if any, are in node memory
 *   output   where the chunk's first byte of result would go, or 0 if the rank takes none
 */
import { CellWord } from "../../../firmware/abi/slot.js";
import { sizeOf, type TypedArray } from "../../../memory/elements.js";
import { alignUp, CACHE_LINE, KIB } from "../../../memory/layout.js";
import { elementBytes } from "../../../messaging/datatype.js";
import { serializeWithClasses } from "../../../messaging/serialization/values.js";
import type { Shared } from "../../algorithm.js";
import type { Call } from "../../call.js";
import { Collective } from "../../collective.js";
import { combineValues } from "../../combine.js";
import {
  addressOf,
  copyInputToOutput,
  copyToOutput,
  inputOf,
  valuesIn,
} from "../../private-blocks.js";
import { BLOCK_BYTES, type ShmCollective } from "../../shm/shm-collective.js";
import { exchangeBlocks } from "./exchange.js";

/** A reduction counts as short if all the ranks' vectors together have at most this many bytes. */
const SHORT_BYTES = 8 * KIB;

/** Returns how many ranks' inputs, from rank 0 on, make up this rank's result. */
function ranksInResult({ rank, size }: ShmCollective, { collective }: Call): number {
  if (collective === Collective.scan) return rank + 1;
  return collective === Collective.exscan ? rank : size;
}

/** Returns the element of the vector at which a rank's result starts. */
function startOfResult({ counts }: Call, rank: number): number {
  let start = 0;
  for (let before = 0; counts !== undefined && before < rank; before++) start += counts[before];
  return start;
}

/** Chunks, slices and blocks are all multiples of this, so that none divides an operand. */
function operandBytesOf(call: Call): number {
  return call.operandLength * elementBytes(call.type);
}

function reduceShort(shm: ShmCollective, call: Call, input: TypedArray, bytes: number): void {
  const { memory } = shm;
  const staging = shm.stagingFor(bytes);
  memory.copyIn(staging, input, 0, bytes);
  memory.u32[shm.nextCell + CellWord.Input] = staging;
  shm.step(true);
  if (call.output === undefined) return;
  const width = input.BYTES_PER_ELEMENT;
  const result = shm.workBlock;
  const offset = call.counts === undefined ? 0 : startOfResult(call, shm.rank) * width;
  shm.foldInputs(ranksInResult(shm, call), result, offset, call.outputLength * width);
  copyToOutput(memory, call.output, 0, result, call.outputLength * width);
}

function outputOf(shm: ShmCollective, rank: number): number {
  return shm.memory.u32[shm.cellOf(rank) + CellWord.Output];
}

/** Writes one block of a reduce's or an allreduce's result to every output. */
function shareBlock(shm: ShmCollective, call: Call, offset: number, bytes: number): void {
  const first = call.output === undefined ? call.root : shm.rank;
  const result = outputOf(shm, first) + offset;
  shm.foldInputs(shm.size, result, offset, bytes);
  for (let receiver = 0; receiver < shm.size; receiver++) {
    const output = outputOf(shm, receiver);
    if (receiver !== first && output !== 0) shm.memory.copy(output + offset, result, bytes);
  }
}

/** Writes one block of every rank's prefix. A rank's output may be the same memory as its input. */
function scanBlock(shm: ShmCollective, call: Call, offset: number, bytes: number): void {
  const { memory, size } = shm;
  const operandOf = (rank: number): number =>
    memory.u32[shm.cellOf(rank) + CellWord.Input] + offset;
  let sum = operandOf(0);
  if (call.collective === Collective.scan) {
    memory.copy(outputOf(shm, 0) + offset, sum, bytes);
    for (let rank = 1; rank < size; sum = outputOf(shm, rank++) + offset)
      shm.combine(outputOf(shm, rank) + offset, sum, operandOf(rank), bytes);
    return;
  }
  for (let rank = 1; rank < size; rank++) {
    const next = shm.workBlock + (rank & 1) * BLOCK_BYTES;
    if (rank < size - 1) shm.combine(next, sum, operandOf(rank), bytes);
    memory.copy(outputOf(shm, rank) + offset, sum, bytes);
    sum = next;
  }
}

/** Writes one block of a reduceScatter's result to the ranks whose pieces it lies in. */
function scatterBlock(
  shm: ShmCollective,
  call: Call,
  chunk: number,
  offset: number,
  bytes: number,
): void {
  const { counts = [], input } = call;
  const width = input?.BYTES_PER_ELEMENT ?? 0;
  // The ranges of the pieces count from the start of the chunk, as `offset` does.
  for (let rank = 0, start = -chunk; start < offset + bytes; start += counts[rank++] * width) {
    const from = Math.max(start, offset);
    const end = Math.min(start + counts[rank] * width, offset + bytes);
    if (from < end) shm.foldInputs(shm.size, outputOf(shm, rank) + from, from, end - from);
  }
}

/** Reduces this rank's slice of the chunk of `bytes` that starts at byte `chunk` of the vector. */
function reduceSlice(shm: ShmCollective, call: Call, chunk: number, bytes: number): void {
  const { collective } = call;
  const operandBytes = operandBytesOf(call);
  const sliceBytes = Math.ceil(alignUp(bytes / shm.size, CACHE_LINE) / operandBytes) * operandBytes;
  const step = BLOCK_BYTES - (BLOCK_BYTES % operandBytes);
  const end = Math.min(bytes, (shm.rank + 1) * sliceBytes);
  for (let offset = shm.rank * sliceBytes; offset < end; offset += step) {
    const blockBytes = Math.min(step, end - offset);
    if (collective === Collective.reduceScatter) scatterBlock(shm, call, chunk, offset, blockBytes);
    else if (collective === Collective.scan || collective === Collective.exscan)
      scanBlock(shm, call, offset, blockBytes);
    else shareBlock(shm, call, offset, blockBytes);
  }
}

function isNothingStaged(shm: ShmCollective): boolean {
  for (let rank = 0; rank < shm.size; rank++)
    if (shm.memory.u32[shm.cellOf(rank) + CellWord.Extra] === 0) return false;
  return true;
}

function reduceLong(shm: ShmCollective, call: Call, input: TypedArray): void {
  const { memory } = shm;
  const { output } = call;
  const total = sizeOf(input);
  const resultStart = startOfResult(call, shm.rank) * input.BYTES_PER_ELEMENT;
  const resultEnd = resultStart + call.outputLength * input.BYTES_PER_ELEMENT;
  const inputAddress = memory.addressOf(input);
  const outputAddress = output === undefined ? 0 : addressOf(memory, output);
  const stagesOutput = output !== undefined && outputAddress === 0;
  const stages = inputAddress === 0 || stagesOutput;
  const chunkBytes = shm.chunkBytes - (shm.chunkBytes % operandBytesOf(call));

  for (let offset = 0, bytes = 0; offset < total; offset += bytes) {
    bytes = Math.min(chunkBytes, total - offset);
    // The result may overwrite the staged input, because only the rank that reduces a slice reads
    // or writes that slice.
    const staging = stages ? shm.stagingFor(bytes) : 0;
    if (inputAddress === 0) memory.copyIn(staging, input, offset, bytes);
    const cell = shm.nextCell;
    const inOutput = outputAddress && outputAddress + offset - resultStart;
    memory.u32[cell + CellWord.Input] = inputAddress === 0 ? staging : inputAddress + offset;
    memory.u32[cell + CellWord.Output] = stagesOutput ? staging : inOutput;
    memory.u32[cell + CellWord.Extra] = stages ? 0 : 1;
    shm.step(offset === 0);
    if (offset === 0 && isNothingStaged(shm)) bytes = total;
    reduceSlice(shm, call, offset, bytes);
    shm.step(false);
    const from = Math.max(offset, resultStart);
    const end = Math.min(offset + bytes, resultEnd);
    if (stagesOutput && from < end)
      copyToOutput(memory, output, from - resultStart, staging + from - offset, end - from);
  }
}

/**
 * Reduces serialized values. They cannot be sliced, so each rank that needs a result gathers them
 * all and combines them itself.
 */
function reduceValues(shm: ShmCollective, call: Call): void {
  exchangeBlocks(shm, call);
  if (call.output === undefined || call.outputCounts === undefined) return;
  const values = valuesIn(call.output, call.outputCounts.slice(0, ranksInResult(shm, call)));
  const total = values.reduce((sum, value) => combineValues(shm.memory, call, sum, value));
  // The result is cloned as on every other path, as the operator may have kept what it returned.
  const result = inputOf([serializeWithClasses(total)]);
  if (ArrayBuffer.isView(result)) return void (call.output = result);
  call.outputCounts = [result.length];
  copyInputToOutput(call.reserveIncoming(result.length), 0, result, 0, result.length);
}

export const sharedReduction: Shared = {
  run(shm, call) {
    const { input } = call;
    if (call.isVariableCount || !ArrayBuffer.isView(input)) return reduceValues(shm, call);
    const bytes = input.length * input.BYTES_PER_ELEMENT;
    if (bytes <= CACHE_LINE || bytes * shm.size <= SHORT_BYTES)
      reduceShort(shm, call, input, bytes);
    else reduceLong(shm, call, input);
  },
};
