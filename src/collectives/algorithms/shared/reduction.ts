/**
 * The `shared` algorithm for reduce and allreduce within a node. It always combines in rank order.
 *
 * A short vector takes one step: each rank that needs the result computes it from the inputs that
 * all have published. A long vector is cut into a slice per rank, and each rank writes the result
 * for its slice to every output. That takes two steps if all the arrays come from `mpi.alloc`, and
 * otherwise two steps for each chunk that is staged in node memory.
 */
import { sizeOf, type TypedArray } from "../../../memory/elements.js";
import { alignUp, CACHE_LINE, KIB } from "../../../memory/layout.js";
import { decodeValues, encodeValue } from "../../../messaging/serialization/values.js";
import type { Shared } from "../../algorithm.js";
import type { Call } from "../../call.js";
import { isVariableCount } from "../../call-header.js";
import { combineArrays, combineValues } from "../../combine.js";
import type { ShmCollective } from "../../shm/shm-collective.js";
import { INPUT, OUTPUT } from "../../shm/slot.js";
import { exchangeBlocks } from "./exchange.js";

/** A reduction counts as short if all the ranks' vectors together have at most this many bytes. */
const SHORT_BYTES = 8 * KIB;
/** A result is computed and copied to the outputs in blocks that fit the first-level cache. */
const BLOCK_BYTES = 16 * KIB;
/** The flag by which a rank says that its input, and its output if any, are in node memory. */
const NOTHING_STAGED = 1;

/**
 * Combines the same byte range of every rank's input. Only the last combination writes `target`,
 * which may therefore be one of the inputs.
 */
function foldInputs(
  shm: ShmCollective,
  call: Call,
  target: number,
  offset: number,
  bytes: number,
): void {
  const { memory, size } = shm;
  let sum = shm.wordOf(0, INPUT) + offset;
  if (size === 1) return memory.copy(target, sum, bytes);
  for (let rank = 1; rank < size; rank++) {
    const into = rank === size - 1 ? target : shm.workArea(BLOCK_BYTES);
    combineArrays(memory, call, into, sum, shm.wordOf(rank, INPUT) + offset, bytes);
    sum = into;
  }
}

function reduceShort(shm: ShmCollective, call: Call, input: TypedArray): void {
  const { memory } = shm;
  const bytes = sizeOf(input);
  const staging = shm.stagingFor(bytes);
  memory.copyIn(staging, input, 0, bytes);
  memory.u32[(shm.nextCell >>> 2) + INPUT] = staging;
  shm.open(call.count, 0);
  if (call.output === undefined) return;
  const result = shm.workArea(BLOCK_BYTES);
  foldInputs(shm, call, result, 0, bytes);
  memory.copyOut(call.output, 0, result, bytes);
}

/**
 * Reduces this rank's slice of the `bytes` that each rank published, and writes it to all outputs.
 */
function reduceSlice(shm: ShmCollective, call: Call, bytes: number): void {
  const { memory, rank, size } = shm;
  const sliceBytes = alignUp(bytes / size, CACHE_LINE);
  const end = Math.min(bytes, (rank + 1) * sliceBytes);
  const firstReceiver = call.output === undefined ? call.root : rank;
  for (let offset = rank * sliceBytes; offset < end; offset += BLOCK_BYTES) {
    const blockBytes = Math.min(BLOCK_BYTES, end - offset);
    const result = shm.wordOf(firstReceiver, OUTPUT) + offset;
    foldInputs(shm, call, result, offset, blockBytes);
    for (let receiver = 0; receiver < size; receiver++) {
      const output = shm.wordOf(receiver, OUTPUT);
      if (receiver !== firstReceiver && output !== 0)
        memory.copy(output + offset, result, blockBytes);
    }
  }
}

function reduceLong(shm: ShmCollective, call: Call, input: TypedArray): void {
  const { memory, size } = shm;
  const { output } = call;
  const total = sizeOf(input);
  const inputAddress = memory.addressOf(input);
  const outputAddress = output === undefined ? 0 : memory.addressOf(output);
  const stagesOutput = output !== undefined && outputAddress === 0;
  const stages = inputAddress === 0 || stagesOutput;

  for (let offset = 0, bytes = 0; offset < total; offset += bytes) {
    bytes = Math.min(shm.chunkBytes, total - offset);
    // The result may overwrite the staged input, because only the rank that reduces a slice reads
    // or writes that slice.
    const staging = stages ? shm.stagingFor(bytes) : 0;
    if (inputAddress === 0) memory.copyIn(staging, input, offset, bytes);
    const cell = shm.nextCell >>> 2;
    memory.u32[cell + INPUT] = inputAddress === 0 ? staging : inputAddress + offset;
    memory.u32[cell + OUTPUT] = stagesOutput ? staging : outputAddress && outputAddress + offset;
    if (offset === 0) {
      shm.open(call.count, stages ? 0 : NOTHING_STAGED);
      let unstaged = 0;
      while (unstaged < size && shm.flagsOf(unstaged) === NOTHING_STAGED) unstaged++;
      if (unstaged === size) bytes = total;
    } else {
      shm.step();
    }
    reduceSlice(shm, call, bytes);
    shm.step();
    if (stagesOutput) memory.copyOut(output, offset, staging, bytes);
  }
}

/**
 * Reduces serialized values. They cannot be sliced, so each rank that needs the result gathers them
 * all and combines them itself.
 */
function reduceValues(shm: ShmCollective, call: Call): void {
  exchangeBlocks(shm, call);
  if (call.output === undefined || call.outputCounts === undefined) return;
  const values = decodeValues(call.output, call.outputCounts);
  call.output = encodeValue(
    values.reduce((sum, value) => combineValues(shm.memory, call, sum, value)),
  );
}

export const sharedReduction: Shared = {
  run(shm, call) {
    const input = call.input;
    if (input === undefined || isVariableCount(call)) return reduceValues(shm, call);
    const isShort = sizeOf(input) <= CACHE_LINE || sizeOf(input) * shm.size <= SHORT_BYTES;
    if (isShort) reduceShort(shm, call, input);
    else reduceLong(shm, call, input);
  },
};
