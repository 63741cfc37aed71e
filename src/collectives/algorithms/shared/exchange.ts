/**
 * The `shared` algorithm for every collective that only moves blocks within a node. Each sender
 * *exposes* its input in node memory, and each receiver copies out the blocks that are meant for
 * it. An `mpi.alloc` array is exposed in place, so its data is copied once. Any other array is
 * staged. A long one is staged a chunk of each block per step, so that copying in overlaps copying
 * out.
 *
 * A rank's cell (see shm/slot.ts) is used as follows:
 *
 *   total    the number of elements in the rank's block
 *   flags    the rank's Exposure
 *   input    the address of the exposed data
 *   extra    the number of steps that exposing the data takes
 *   output   with a variable-count block for each rank, the address of their float64 byte offsets
 */
import { sizeOf, type TypedArray } from "../../../memory/elements.js";
import { alignUp, CACHE_LINE, KIB } from "../../../memory/layout.js";
import { bytesOf, memcpy } from "../../../memory/node-memory.js";
import { elementBytes } from "../../../messaging/datatype.js";
import type { Shared } from "../../algorithm.js";
import type { Call } from "../../call.js";
import { isVariableCount } from "../../call-header.js";
import { SHAPES } from "../../collective.js";
import type { ShmCollective } from "../../shm/shm-collective.js";
import { EXTRA, INLINE_BYTE, INLINE_BYTES, INPUT, OUTPUT } from "../../shm/slot.js";

/** How a rank's input is exposed: copied whole, left where it is, or copied a chunk per step. */
enum Exposure {
  Staged,
  InPlace,
  InChunks,
}

/**
 * Whether a sender has a separate block for each rank, as in scatter, and not one block for all.
 */
function isPersonalized({ size }: ShmCollective, { collective, root }: Call): boolean {
  return SHAPES[collective].gives(root, root, size) > 1;
}

function chunkBytesOf(shm: ShmCollective, call: Call): number {
  if (!isPersonalized(shm, call)) return shm.chunkBytes;
  return Math.max(KIB, alignUp(shm.chunkBytes / shm.size, CACHE_LINE));
}

/**
 * Takes the call's first step, which exposes this rank's input or the first chunk of each block.
 */
function expose(shm: ShmCollective, call: Call, input: TypedArray): Exposure {
  const { memory, size } = shm;
  const cell = shm.nextCell >>> 2;
  const bytes = sizeOf(input);
  const counts = isPersonalized(shm, call) ? call.counts : undefined;
  const tableBytes = counts === undefined ? 0 : 8 * (size + 1);
  const inPlace = bytes > INLINE_BYTES ? memory.addressOf(input) : 0;
  const chunk = chunkBytesOf(shm, call);
  const allChunks = isPersonalized(shm, call) ? chunk * size : chunk;
  const exposure =
    inPlace !== 0 ? Exposure.InPlace : bytes <= allChunks ? Exposure.Staged : Exposure.InChunks;

  const table = shm.stagingFor(tableBytes + (inPlace !== 0 ? 0 : Math.min(bytes, allChunks)));
  const staging = table + tableBytes;
  let longest = counts === undefined && isPersonalized(shm, call) ? bytes / size : bytes;
  if (counts !== undefined) {
    const offsets = memory.f64;
    offsets[table >>> 3] = longest = 0;
    for (let block = 0, at = table >>> 3; block < size; block++, at++) {
      const blockBytes = counts[block] * input.BYTES_PER_ELEMENT;
      offsets[at + 1] = offsets[at] + blockBytes;
      longest = Math.max(longest, blockBytes);
    }
  }
  if (exposure === Exposure.Staged) memory.copyIn(staging, input, 0, bytes);
  if (exposure === Exposure.InChunks) stageChunks(shm, call, input, staging, 0);
  memory.u32[cell + INPUT] = inPlace || staging;
  memory.u32[cell + OUTPUT] = table;
  memory.u32[cell + EXTRA] = exposure === Exposure.InChunks ? Math.ceil(longest / chunk) : 1;
  shm.open(isVariableCount(call) ? input.length : call.count, exposure);
  return exposure;
}

function stageChunks(
  shm: ShmCollective,
  call: Call,
  input: TypedArray,
  staging: number,
  round: number,
): void {
  const chunk = chunkBytesOf(shm, call);
  const blocks = isPersonalized(shm, call) ? shm.size : 1;
  for (let block = 0, start = 0; block < blocks; block++) {
    const blockBytes = (call.counts?.[block] ?? call.count) * input.BYTES_PER_ELEMENT;
    const bytes = Math.min(chunk, blockBytes - round * chunk);
    const isOwn = blocks > 1 && block === shm.rank;
    if (bytes > 0 && !isOwn)
      shm.memory.copyIn(staging + block * chunk, input, start + round * chunk, bytes);
    start += blockBytes;
  }
}

/** Returns the byte offset of a block in a sender's input, by default the block for this rank. */
function startIn(shm: ShmCollective, call: Call, sender: number, block = shm.rank): number {
  if (!isPersonalized(shm, call)) return 0;
  if (!isVariableCount(call)) return block * call.blockBytes;
  return shm.memory.f64[(shm.wordOf(sender, OUTPUT) >>> 3) + block];
}

function bytesFrom(shm: ShmCollective, call: Call, sender: number): number {
  if (!isPersonalized(shm, call)) return shm.totalOf(sender) * elementBytes(call.type);
  return startIn(shm, call, sender, shm.rank + 1) - startIn(shm, call, sender);
}

/** A block that arrives a chunk per step. `offset` is its byte offset in this rank's output. */
interface ChunkedBlock {
  sender: number;
  offset: number;
  bytes: number;
}

/**
 * Copies out the blocks that the first step exposed whole, and returns those that come in chunks.
 */
function receiveBlocks(shm: ShmCollective, call: Call): ChunkedBlock[] | undefined {
  const { sizedByRoot } = SHAPES[call.collective];
  const first = sizedByRoot ? call.root : 0;
  const end = sizedByRoot ? first + 1 : shm.size;
  const output = call.output ?? reserveOutput(shm, call, first, end);
  let chunkedBlocks: ChunkedBlock[] | undefined;
  for (let sender = first, offset = 0; sender < end; sender++) {
    const bytes = bytesFrom(shm, call, sender);
    const start = startIn(shm, call, sender);
    const exposure: Exposure = shm.flagsOf(sender);
    if (exposure !== Exposure.InChunks) {
      shm.memory.copyOut(output, offset, shm.wordOf(sender, INPUT) + start, bytes);
    } else if (sender === shm.rank && call.input !== undefined) {
      shm.memory.meter.copied(bytes);
      memcpy(bytesOf(output, offset, bytes), 0, bytesOf(call.input, start, bytes));
    } else {
      (chunkedBlocks ??= []).push({ sender, offset, bytes });
    }
    offset += bytes;
  }
  return chunkedBlocks;
}

function reserveOutput(shm: ShmCollective, call: Call, first: number, end: number): TypedArray {
  if (!isVariableCount(call)) return call.reserveOutput(call.count);
  const counts: number[] = (call.outputCounts = []);
  for (let sender = first; sender < end; sender++) {
    counts.push(bytesFrom(shm, call, sender) / elementBytes(call.type));
  }
  return call.reserveOutput(counts.reduce((sum, count) => sum + count));
}

function receiveChunks(
  shm: ShmCollective,
  call: Call,
  chunkedBlocks: ChunkedBlock[],
  round: number,
): void {
  const chunk = chunkBytesOf(shm, call);
  const chunkOffset = isPersonalized(shm, call) ? shm.rank * chunk : 0;
  for (const { sender, offset, bytes } of chunkedBlocks) {
    const left = bytes - round * chunk;
    if (left <= 0 || call.output === undefined) continue;
    const address = shm.wordOf(sender, INPUT) + chunkOffset;
    shm.memory.copyOut(call.output, offset + round * chunk, address, Math.min(chunk, left));
  }
}

/**
 * Handles the case in which all ranks send the same number of bytes, which fit inline in a cell.
 */
function exchangeOnCells(shm: ShmCollective, call: Call, input: TypedArray): void {
  const { memory, size } = shm;
  const { output } = call;
  memory.copyIn(shm.nextCell + INLINE_BYTE, input, 0, sizeOf(input));
  shm.open(call.count, Exposure.Staged);
  if (output === undefined) return;
  const bytes = call.count * input.BYTES_PER_ELEMENT;
  const start = INLINE_BYTE + (input.length === call.count ? 0 : shm.rank * bytes);
  for (let sender = 0; sender < size; sender++)
    memory.copyOut(output, sender * bytes, shm.cellOf(sender) + start, bytes);
}

export function exchangeBlocks(shm: ShmCollective, call: Call): void {
  const { memory, rank, size } = shm;
  const { input, root } = call;
  const { sizedByRoot, takes } = SHAPES[call.collective];
  let exposure = Exposure.Staged;
  if (input !== undefined) {
    exposure = expose(shm, call, input);
  } else {
    memory.u32[(shm.nextCell >>> 2) + EXTRA] = 1;
    shm.open(call.count, exposure);
  }
  if (sizedByRoot && rank !== root) {
    call.type = shm.typeOf(root);
    call.count = isVariableCount(call) ? 0 : shm.totalOf(root);
  }

  let rounds = 1;
  let isAnyInPlace = false;
  for (let sender = 0; sender < size; sender++) {
    rounds = Math.max(rounds, shm.wordOf(sender, EXTRA));
    isAnyInPlace ||= (shm.flagsOf(sender) as Exposure) === Exposure.InPlace;
  }
  const chunkedBlocks = takes(rank, root, size) > 0 ? receiveBlocks(shm, call) : undefined;
  for (let round = 0; round < rounds; round++) {
    if (round > 0) {
      if (exposure === Exposure.InChunks && input !== undefined) {
        const staging = shm.stagingFor(
          chunkBytesOf(shm, call) * (isPersonalized(shm, call) ? size : 1),
        );
        stageChunks(shm, call, input, staging, round);
        memory.u32[(shm.nextCell >>> 2) + INPUT] = staging;
      }
      shm.step();
    }
    if (chunkedBlocks !== undefined) receiveChunks(shm, call, chunkedBlocks, round);
  }
  // An array that is exposed in place must not change until all ranks have read it. Only a later
  // step proves that they have, so one is added if there was none.
  if (isAnyInPlace && rounds === 1) shm.step();
}

export const sharedExchange: Shared = {
  run(shm, call) {
    const { input } = call;
    const isEven =
      input !== undefined && !SHAPES[call.collective].sizedByRoot && !isVariableCount(call);
    if (isEven && sizeOf(input) <= INLINE_BYTES) exchangeOnCells(shm, call, input);
    else exchangeBlocks(shm, call);
  },
};
