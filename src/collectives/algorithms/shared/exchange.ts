/**
 * Every collective that only moves blocks, within a node: each rank shows its input, and each copies
 * out what it takes. An mpi.alloc array is shown where it lies, so its data is copied once. A private
 * array is staged, a chunk of each block per step, so that copying in overlaps copying out.
 *
 * On a card, `total` is the elements in the rank's block, `input` is where its data is shown, and
 * `extra` is how many steps that takes. With a ragged block for each rank, `output` is instead where
 * the offsets of the blocks are, as float64s.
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

enum Showing {
  Staged,
  InPlace,
  InChunks,
}

/** Whether those who give have a block for each rank, not one for all. */
function isPersonal({ size }: ShmCollective, { collective, root }: Call): boolean {
  return SHAPES[collective].gives(root, root, size) > 1;
}

function chunkBytesOf(shm: ShmCollective, call: Call): number {
  if (!isPersonal(shm, call)) return shm.chunkBytes;
  return Math.max(KIB, alignUp(shm.chunkBytes / shm.size, CACHE_LINE));
}

/** Takes the first step, with this rank's input, or its first chunks, on show. */
function show(shm: ShmCollective, call: Call, input: TypedArray): Showing {
  const { memory, size } = shm;
  const cell = shm.nextCell >>> 2;
  const bytes = sizeOf(input);
  const counts = isPersonal(shm, call) ? call.counts : undefined;
  const tableBytes = counts === undefined ? 0 : 8 * (size + 1);
  const inPlace = bytes > INLINE_BYTES ? memory.addressOf(input) : 0;
  const chunk = chunkBytesOf(shm, call);
  const allChunks = isPersonal(shm, call) ? chunk * size : chunk;
  const showing =
    inPlace !== 0 ? Showing.InPlace : bytes <= allChunks ? Showing.Staged : Showing.InChunks;

  const table = shm.stagingFor(tableBytes + (inPlace !== 0 ? 0 : Math.min(bytes, allChunks)));
  const staging = table + tableBytes;
  let longest = counts === undefined && isPersonal(shm, call) ? bytes / size : bytes;
  if (counts !== undefined) {
    const offsets = memory.f64;
    offsets[table >>> 3] = longest = 0;
    for (let block = 0, at = table >>> 3; block < size; block++, at++) {
      const blockBytes = counts[block] * input.BYTES_PER_ELEMENT;
      offsets[at + 1] = offsets[at] + blockBytes;
      longest = Math.max(longest, blockBytes);
    }
  }
  if (showing === Showing.Staged) memory.copyIn(staging, input, 0, bytes);
  if (showing === Showing.InChunks) stageChunks(shm, call, input, staging, 0);
  memory.u32[cell + INPUT] = inPlace || staging;
  memory.u32[cell + OUTPUT] = table;
  memory.u32[cell + EXTRA] = showing === Showing.InChunks ? Math.ceil(longest / chunk) : 1;
  shm.open(isVariableCount(call) ? input.length : call.count, showing);
  return showing;
}

function stageChunks(
  shm: ShmCollective,
  call: Call,
  input: TypedArray,
  staging: number,
  round: number,
): void {
  const chunk = chunkBytesOf(shm, call);
  const blocks = isPersonal(shm, call) ? shm.size : 1;
  for (let block = 0, start = 0; block < blocks; block++) {
    const blockBytes = (call.counts?.[block] ?? call.count) * input.BYTES_PER_ELEMENT;
    const bytes = Math.min(chunk, blockBytes - round * chunk);
    const isOwn = blocks > 1 && block === shm.rank;
    if (bytes > 0 && !isOwn)
      shm.memory.copyIn(staging + block * chunk, input, start + round * chunk, bytes);
    start += blockBytes;
  }
}

/** Where the block that this rank takes starts, in bytes, within a giver's input. */
function startIn(shm: ShmCollective, call: Call, giver: number, block = shm.rank): number {
  if (!isPersonal(shm, call)) return 0;
  if (!isVariableCount(call)) return block * call.blockBytes;
  return shm.memory.f64[(shm.wordOf(giver, OUTPUT) >>> 3) + block];
}

function bytesFrom(shm: ShmCollective, call: Call, giver: number): number {
  if (!isPersonal(shm, call)) return shm.totalOf(giver) * elementBytes(call.type);
  return startIn(shm, call, giver, shm.rank + 1) - startIn(shm, call, giver);
}

/** A block that comes in chunks. */
interface Stream {
  giver: number;
  offset: number;
  bytes: number;
}

/** Copies out what the first step showed whole, and returns what is still to come. */
function takeBlocks(shm: ShmCollective, call: Call): Stream[] | undefined {
  const { sizedByRoot } = SHAPES[call.collective];
  const first = sizedByRoot ? call.root : 0;
  const end = sizedByRoot ? first + 1 : shm.size;
  const output = call.output ?? reserveOutput(shm, call, first, end);
  let streams: Stream[] | undefined;
  for (let giver = first, offset = 0; giver < end; giver++) {
    const bytes = bytesFrom(shm, call, giver);
    const start = startIn(shm, call, giver);
    const showing: Showing = shm.flagsOf(giver);
    if (showing !== Showing.InChunks) {
      shm.memory.copyOut(output, offset, shm.wordOf(giver, INPUT) + start, bytes);
    } else if (giver === shm.rank && call.input !== undefined) {
      shm.memory.meter.copied(bytes);
      memcpy(bytesOf(output, offset, bytes), 0, bytesOf(call.input, start, bytes));
    } else {
      (streams ??= []).push({ giver, offset, bytes });
    }
    offset += bytes;
  }
  return streams;
}

function reserveOutput(shm: ShmCollective, call: Call, first: number, end: number): TypedArray {
  if (!isVariableCount(call)) return call.reserveOutput(call.count);
  const counts: number[] = (call.outputCounts = []);
  for (let giver = first; giver < end; giver++) {
    counts.push(bytesFrom(shm, call, giver) / elementBytes(call.type));
  }
  return call.reserveOutput(counts.reduce((sum, count) => sum + count));
}

function takeChunks(shm: ShmCollective, call: Call, streams: Stream[], round: number): void {
  const chunk = chunkBytesOf(shm, call);
  const place = isPersonal(shm, call) ? shm.rank * chunk : 0;
  for (const { giver, offset, bytes } of streams) {
    const left = bytes - round * chunk;
    if (left <= 0 || call.output === undefined) continue;
    const address = shm.wordOf(giver, INPUT) + place;
    shm.memory.copyOut(call.output, offset + round * chunk, address, Math.min(chunk, left));
  }
}

/** Every rank gives the same few bytes, which fit on its card. */
function exchangeOnCells(shm: ShmCollective, call: Call, input: TypedArray): void {
  const { memory, size } = shm;
  const { output } = call;
  memory.copyIn(shm.nextCell + INLINE_BYTE, input, 0, sizeOf(input));
  shm.open(call.count, Showing.Staged);
  if (output === undefined) return;
  const bytes = call.count * input.BYTES_PER_ELEMENT;
  const start = INLINE_BYTE + (input.length === call.count ? 0 : shm.rank * bytes);
  for (let giver = 0; giver < size; giver++)
    memory.copyOut(output, giver * bytes, shm.cellOf(giver) + start, bytes);
}

export function exchangeBlocks(shm: ShmCollective, call: Call): void {
  const { memory, rank, size } = shm;
  const { input, root } = call;
  const { sizedByRoot, takes } = SHAPES[call.collective];
  let showing = Showing.Staged;
  if (input !== undefined) {
    showing = show(shm, call, input);
  } else {
    memory.u32[(shm.nextCell >>> 2) + EXTRA] = 1;
    shm.open(call.count, showing);
  }
  if (sizedByRoot && rank !== root) {
    call.type = shm.typeOf(root);
    call.count = isVariableCount(call) ? 0 : shm.totalOf(root);
  }

  let rounds = 1;
  let isAnyInPlace = false;
  for (let giver = 0; giver < size; giver++) {
    rounds = Math.max(rounds, shm.wordOf(giver, EXTRA));
    isAnyInPlace ||= (shm.flagsOf(giver) as Showing) === Showing.InPlace;
  }
  const streams = takes(rank, root, size) > 0 ? takeBlocks(shm, call) : undefined;
  for (let round = 0; round < rounds; round++) {
    if (round > 0) {
      if (showing === Showing.InChunks && input !== undefined) {
        const staging = shm.stagingFor(
          chunkBytesOf(shm, call) * (isPersonal(shm, call) ? size : 1),
        );
        stageChunks(shm, call, input, staging, round);
        memory.u32[(shm.nextCell >>> 2) + INPUT] = staging;
      }
      shm.step();
    }
    if (streams !== undefined) takeChunks(shm, call, streams, round);
  }
  // An array shown in place must stay as it is until all have read it, which a later step proves.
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
