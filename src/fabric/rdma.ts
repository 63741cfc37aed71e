import type { AwakeCount } from "../memory/awake-count.js";
import { Doorbell } from "../memory/doorbell.js";
import type { Extent } from "../memory/layout.js";
import { copyPieces, type Cursor, cursorAt } from "../memory/lists.js";
import { memcpy, type NodeMemory } from "../memory/node-memory.js";
import { listOfRegion, resolveRegion } from "./regions.js";
import type { Traffic } from "./traffic.js";

export enum Direction {
  Read,
  Write,
}

/** An RDMA read or write, between this node's memory and one stretch of a region. */
export interface Transfer {
  direction: Direction;
  node: number;
  key: number;
  /** From the start of the region. */
  offset: number;
  /** In this node's memory: a write gathers them, and a read scatters to them. */
  pieces: readonly Extent[];
  /** A list in this node's memory, or 0. With one, the pieces' addresses are offsets along it. */
  list?: number;
  /**
   * Makes the last word of a write a *flag*, which lands last and atomically. It must be aligned.
   * A polling thread may have gone to sleep, so these stations' doorbells are then rung.
   */
  wakes?: readonly number[];
  /** Collective unless given. */
  traffic?: Traffic;
}

export const FLAG_BYTES = 4;

export function lengthOfTransfer({ pieces }: Transfer): number {
  return pieces.reduce((sum, piece) => sum + piece.bytes, 0);
}

/** Carries out a transfer between two memories of this process, or within one. */
export function moveBytes(
  near: NodeMemory,
  far: SharedArrayBuffer,
  transfer: Transfer,
  awakeCount: AwakeCount,
): void {
  const { direction, key, offset, pieces, wakes } = transfer;
  const total = lengthOfTransfer(transfer);
  const table = new Uint32Array(far);
  let address = resolveRegion(table, key, offset, total);
  const farList = listOfRegion(table, key);
  near.meter.copied(total);
  if (farList !== 0 || transfer.list) {
    return moveAlongLists(
      near,
      cursorAlong(far, farList, farList === 0 ? address : offset),
      transfer,
    );
  }
  const plainEnd = address + total - (wakes === undefined ? 0 : FLAG_BYTES);
  for (const piece of pieces) {
    const bytes = Math.max(0, Math.min(piece.bytes, plainEnd - address));
    const there = new Uint8Array(far, address, bytes);
    const here = new Uint8Array(near.buffer, piece.address, bytes);
    if (direction === Direction.Read) memcpy(here, 0, there);
    else memcpy(there, 0, here);
    address += piece.bytes;
  }
  if (wakes !== undefined)
    raiseFlag(new Int32Array(far), plainEnd, flagOf(near, transfer), wakes, awakeCount);
}

export function flagOf(near: NodeMemory, { pieces }: Transfer): number {
  const last = pieces[pieces.length - 1];
  return near.i32[(last.address + last.bytes - FLAG_BYTES) >>> 2];
}

export function raiseFlag(
  words: Int32Array,
  address: number,
  flag: number,
  wakes: readonly number[],
  awakeCount: AwakeCount,
): void {
  Atomics.store(words, address >>> 2, flag);
  for (const threadIndex of wakes) new Doorbell(words, threadIndex, awakeCount).ring();
}

/** At an offset along a list or, with no list, at an address. */
export function cursorAlong(buffer: SharedArrayBuffer, list: number, position: number): Cursor {
  return cursorAt(buffer, { address: list, isList: list !== 0 }, position);
}

function moveAlongLists(
  near: NodeMemory,
  there: Cursor,
  { direction, pieces, list = 0 }: Transfer,
): void {
  for (const { address, bytes } of pieces) {
    const here = cursorAlong(near.buffer, list, address);
    if (direction === Direction.Read) copyPieces(here, there, bytes);
    else copyPieces(there, here, bytes);
  }
}
