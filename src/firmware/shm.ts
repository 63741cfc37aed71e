/**
 * The steps in which the `shared` algorithms run a collective within a node, for
 * collectives/shm/shm-collective.ts. In each step every rank publishes a cell, and waits for the
 * cells of all the others. abi/slot.ts has the layout.
 */
import { CellWord, SlotByte } from "./abi/slot.js";
import { allocateWords, create, destroy } from "./arena.js";
import { checkAgreement, combine } from "./call-header.js";
import { peerOf } from "./peer.js";
import { copyPayload, ring } from "./thread.js";
import { Words, wordsAt } from "./words.js";

/** One rank's state for one communicator. */
@unmanaged
export class Shm {
  rank: i32;
  size: i32;
  /** The address of each rank's slot, and each rank's thread index. */
  slots: Words;
  threads: Words;
  /** The number of the latest step, and whether that is the first of its call. */
  step: i32;
  isOpening: bool;
  /** Every rank below this one is known to have published its cell for the latest step. */
  awaited: i32;

  cellOf(rank: i32): Words {
    return wordsAt(this.slots[rank] + (this.step & 1) * SlotByte.OddCell);
  }
}

export function openShm(rank: i32, size: i32): Shm {
  const shm = create<Shm>();
  shm.rank = rank;
  shm.size = size;
  shm.slots = allocateWords(2 * size);
  shm.threads = shm.slots.from(size);
  return shm;
}

export function setShmRank(shm: Shm, rank: i32, worldRank: i32, slot: i32): void {
  shm.slots[rank] = slot;
  shm.threads[rank] = peerOf(worldRank).thread;
}

export function closeShm(shm: Shm): void {
  destroy(shm.slots);
  destroy(shm);
}

/** Publishes this rank's cell, and returns whether all the others have published theirs. */
export function publishCell(shm: Shm, step: i32, isOpening: bool): bool {
  shm.step = step;
  shm.isOpening = isOpening;
  shm.awaited = 0;
  atomic.store<i32>(shm.cellOf(shm.rank).from(CellWord.Step).address, step);
  if (!isStepDone(shm)) return false;
  // The last rank to publish finds every cell ready at once, so it gets here and wakes the rest.
  for (let rank = 0; rank < shm.size; rank++) if (rank !== shm.rank) ring(shm.threads[rank]);
  return true;
}

/** In a call's first step, this also checks that each rank has made the same call. */
export function isStepDone(shm: Shm): bool {
  for (; shm.awaited < shm.size; shm.awaited++) {
    if (shm.awaited === shm.rank) continue;
    const cell = shm.cellOf(shm.awaited);
    if (atomic.load<i32>(cell.from(CellWord.Step).address) !== shm.step) return false;
    if (shm.isOpening) checkAgreement(shm.cellOf(shm.rank), cell);
  }
  return true;
}

/**
 * Combines the same byte range of the inputs of the first `ranks` ranks, in rank order, with the
 * operator in the call header of this rank's cell. Partial sums go to `scratch`. Only the last
 * combination writes `target`, which may therefore be one of the inputs.
 */
export function foldInputs(
  shm: Shm,
  ranks: i32,
  target: usize,
  scratch: usize,
  offset: i32,
  bytes: i32,
): void {
  const header = shm.cellOf(shm.rank);
  let sum: usize = shm.cellOf(0)[CellWord.Input] + offset;
  if (ranks === 1) return copyPayload(target, sum, bytes);
  for (let rank = 1; rank < ranks; rank++) {
    const into = rank === ranks - 1 ? target : scratch;
    combine(header, 0, into, sum, shm.cellOf(rank)[CellWord.Input] + offset, bytes);
    sum = into;
  }
}

/** Computes `target = left op right`, with the same operator as `foldInputs`. */
export function combineInShm(shm: Shm, target: usize, left: usize, right: usize, bytes: i32): void {
  combine(shm.cellOf(shm.rank), 0, target, left, right, bytes);
}
