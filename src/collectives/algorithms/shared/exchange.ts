/**
 * The `shared` algorithm for every collective that only moves blocks within a node. Each sender
 * *exposes* its input in node memory, and each receiver copies out the blocks that are meant for
 * it. An `mpi.alloc` array is exposed in place, even inside a value, so its data is copied once.
 * Any other array is staged. A long one is staged a chunk of each block per step, so that copying
 * in overlaps copying out.
 *
 * A rank's cell (see firmware/abi/slot.ts) is used as follows:
 *
 *   input    the address of the exposed data, or of the list of its pieces
 *   extra    | the number of steps that exposing the data takes | the rank's Exposure: 2 bits |
 *   output   with variable counts, the address of the float64 byte offsets at which its blocks
 *            start and at which the last one ends
 */
import { CellWord, INLINE_BYTES } from "../../../firmware/abi/slot.js";
import { alignUp, CACHE_LINE, KIB } from "../../../memory/layout.js";
import { elementBytes } from "../../../messaging/datatype.js";
import { copyFromSource } from "../../../messaging/private-data.js";
import { ListedSegments } from "../../../messaging/serialization/listed-segments.js";
import { Segments } from "../../../messaging/serialization/segments.js";
import type { Shared } from "../../algorithm.js";
import type { Call } from "../../call.js";
import { totalAt, typeAt } from "../../call-header.js";
import { SHAPES } from "../../collective.js";
import {
  addressOf,
  copyInputToOutput,
  copyListToOutput,
  copyToOutput,
  type Input,
  type Output,
} from "../../private-blocks.js";
import type { ShmCollective } from "../../shm/shm-collective.js";

/**
 * How a rank's input is exposed: copied whole, left where it is, copied a chunk per step, or as a
 * list of pieces of which some are left where they are.
 */
enum Exposure {
  Staged,
  InPlace,
  InChunks,
  Listed,
}

const EXPOSURE_BITS = 2;
const EXPOSURE_MASK = (1 << EXPOSURE_BITS) - 1;

/** A block that arrives a chunk per step. `offset` is its byte offset in this rank's output. */
interface ChunkedBlock {
  sender: number;
  offset: number;
  bytes: number;
}

/** `blocks` is how many a sender has, here and below: one for all the ranks, or one for each. */
function chunkBytesOf(shm: ShmCollective, blocks: number): number {
  return blocks === 1
    ? shm.chunkBytes
    : Math.max(KIB, alignUp(shm.chunkBytes / blocks, CACHE_LINE));
}

/** Fills in the cell for the call's first step, with the input or the first chunk of each block. */
function expose(shm: ShmCollective, call: Call, input: Input, blocks: number): Exposure {
  const { memory, nextCell } = shm;
  const { counts } = call;
  const width = input.BYTES_PER_ELEMENT;
  const bytes = input.length * width;
  const inPlace = bytes > INLINE_BYTES ? addressOf(memory, input) : 0;
  const chunk = bytes > INLINE_BYTES ? chunkBytesOf(shm, blocks) : INLINE_BYTES;
  const fits = bytes <= chunk * blocks;
  const listable = input instanceof Segments ? ListedSegments.of(memory, input) : undefined;
  const listed = listable && listable.stagedBytes <= chunk * blocks ? listable : undefined;
  let exposure = inPlace !== 0 ? Exposure.InPlace : fits ? Exposure.Staged : Exposure.InChunks;
  if (listed !== undefined) exposure = Exposure.Listed;

  const tableBytes = counts === undefined ? 0 : 8 * (blocks + 1);
  const stagedBytes = listed?.stagedBytes ?? (inPlace !== 0 ? 0 : fits ? bytes : chunk * blocks);
  const table = shm.stagingFor(tableBytes + stagedBytes);
  const staging = table + tableBytes;
  let longest = bytes / blocks;
  if (counts !== undefined) {
    const offsets = memory.f64;
    offsets[table >>> 3] = longest = 0;
    for (let block = 0, at = table >>> 3; block < blocks; block++, at++) {
      const blockBytes = counts[block] * width;
      offsets[at + 1] = offsets[at] + blockBytes;
      if (blockBytes > longest) longest = blockBytes;
    }
    memory.u32[nextCell + CellWord.Output] = table;
  }
  listed?.stage(staging);
  if (exposure === Exposure.Staged) copyFromSource(memory, staging, input, 0, bytes);
  if (exposure === Exposure.InChunks) stageChunks(shm, call, input, blocks, staging, 0);
  const rounds = exposure === Exposure.InChunks ? Math.ceil(longest / chunk) : 1;
  memory.u32[nextCell + CellWord.Input] = inPlace || staging;
  memory.u32[nextCell + CellWord.Extra] = (rounds << EXPOSURE_BITS) | exposure;
  return exposure;
}

function stageChunks(
  shm: ShmCollective,
  call: Call,
  input: Input,
  blocks: number,
  staging: number,
  round: number,
): void {
  const chunk = chunkBytesOf(shm, blocks);
  for (let block = 0, start = 0; block < blocks; block++) {
    const blockBytes = (call.counts?.[block] ?? call.count) * input.BYTES_PER_ELEMENT;
    const bytes = Math.min(chunk, blockBytes - round * chunk);
    const isOwn = blocks > 1 && block === shm.rank;
    if (bytes > 0 && !isOwn)
      copyFromSource(shm.memory, staging + block * chunk, input, start + round * chunk, bytes);
    start += blockBytes;
  }
}

/** Returns the index in `memory.f64` of the offset of a sender's variable-count block. */
function offsetIndex(shm: ShmCollective, sender: number, block: number): number {
  return (shm.memory.u32[shm.cellOf(sender) + CellWord.Output] >>> 3) + block;
}

function reserveOutput(
  shm: ShmCollective,
  call: Call,
  first: number,
  end: number,
  block: number,
): Output {
  if (!call.isVariableCount) return call.reserveOutput(call.count);
  const { f64 } = shm.memory;
  const width = elementBytes(call.type);
  const counts = call.reserveCounts(end - first);
  let length = 0;
  for (let sender = first; sender < end; sender++) {
    const at = offsetIndex(shm, sender, block);
    length += counts[sender - first] = (f64[at + 1] - f64[at]) / width;
  }
  return call.reserveIncoming(length);
}

/**
 * Copies out the blocks that the first step exposed whole, and returns those that come in chunks.
 */
function receiveBlocks(
  shm: ShmCollective,
  call: Call,
  blocks: number,
  isFromRoot: boolean,
): ChunkedBlock[] | undefined {
  const { memory } = shm;
  const { u32, f64 } = memory;
  const first = isFromRoot ? call.root : 0;
  const end = isFromRoot ? first + 1 : shm.size;
  const block = blocks === 1 ? 0 : shm.rank;
  const output = call.output ?? reserveOutput(shm, call, first, end, block);
  let bytes = call.count * output.BYTES_PER_ELEMENT;
  let start = block * bytes;
  let chunkedBlocks: ChunkedBlock[] | undefined;
  for (let sender = first, offset = 0; sender < end; sender++, offset += bytes) {
    const cell = shm.cellOf(sender);
    if (call.isVariableCount) {
      const at = offsetIndex(shm, sender, block);
      start = f64[at];
      bytes = f64[at + 1] - start;
    }
    const exposure: Exposure = u32[cell + CellWord.Extra] & EXPOSURE_MASK;
    if (exposure === Exposure.Listed) {
      copyListToOutput(memory, output, offset, u32[cell + CellWord.Input], start, bytes);
    } else if (exposure !== Exposure.InChunks) {
      copyToOutput(memory, output, offset, u32[cell + CellWord.Input] + start, bytes);
    } else if (sender === shm.rank && call.input !== undefined) {
      memory.meter.copied(bytes);
      copyInputToOutput(output, offset, call.input, start, bytes);
    } else {
      (chunkedBlocks ??= []).push({ sender, offset, bytes });
    }
  }
  return chunkedBlocks;
}

/**
 * Takes the call's later steps, in which long blocks are staged and copied out a chunk at a time.
 */
function exchangeChunks(
  shm: ShmCollective,
  call: Call,
  blocks: number,
  rounds: number,
  stagedInput: Input | undefined,
  chunkedBlocks: readonly ChunkedBlock[] = [],
): void {
  const { memory } = shm;
  const chunk = chunkBytesOf(shm, blocks);
  const chunkOffset = blocks === 1 ? 0 : shm.rank * chunk;
  for (let round = 0; round < rounds; round++) {
    if (round > 0 && stagedInput !== undefined) {
      const staging = shm.stagingFor(chunk * blocks);
      stageChunks(shm, call, stagedInput, blocks, staging, round);
      memory.u32[shm.nextCell + CellWord.Input] = staging;
    }
    if (round > 0) shm.step(false);
    for (const { sender, offset, bytes } of chunkedBlocks) {
      const left = bytes - round * chunk;
      if (left <= 0 || call.output === undefined) continue;
      const address = memory.u32[shm.cellOf(sender) + CellWord.Input] + chunkOffset;
      copyToOutput(memory, call.output, offset + round * chunk, address, Math.min(chunk, left));
    }
  }
}

export function exchangeBlocks(shm: ShmCollective, call: Call): void {
  const { memory, rank, size } = shm;
  const { input, root } = call;
  const { sizedByRoot, gives, takes } = SHAPES[call.collective];
  const blocks = gives(root, root, size);
  let exposure = Exposure.Staged;
  if (input !== undefined) exposure = expose(shm, call, input, blocks);
  else memory.u32[shm.nextCell + CellWord.Extra] = 0;
  shm.step(true);
  if (sizedByRoot && rank !== root) {
    const theirs = 4 * shm.cellOf(root);
    call.setType(typeAt(memory, theirs), totalAt(memory, theirs));
  }

  let rounds = 1;
  let isAnyInPlace = false;
  for (let sender = 0; sender < size; sender++) {
    const extra = memory.u32[shm.cellOf(sender) + CellWord.Extra];
    const theirs: Exposure = extra & EXPOSURE_MASK;
    if (extra >>> EXPOSURE_BITS > rounds) rounds = extra >>> EXPOSURE_BITS;
    isAnyInPlace ||= theirs === Exposure.InPlace || theirs === Exposure.Listed;
  }
  const chunkedBlocks =
    takes(rank, root, size) > 0 ? receiveBlocks(shm, call, blocks, sizedByRoot) : undefined;
  if (rounds > 1 || chunkedBlocks !== undefined) {
    const stagedInput = exposure === Exposure.InChunks ? input : undefined;
    exchangeChunks(shm, call, blocks, rounds, stagedInput, chunkedBlocks);
  }
  // An array that is exposed in place must not change until all ranks have read it. Only a later
  // step proves that they have, so one is added if there was none.
  if (isAnyInPlace && rounds === 1) shm.step(false);
}

export const sharedExchange: Shared = { run: exchangeBlocks };
