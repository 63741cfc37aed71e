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
  local: NodeMemory,
  remote: SharedArrayBuffer,
  transfer: Transfer,
  awakeCount: AwakeCount,
): void {
  const { direction, key, offset, pieces, wakes } = transfer;
  const total = lengthOfTransfer(transfer);
  const table = new Uint32Array(remote);
  let address = resolveRegion(table, key, offset, total);
  const remoteList = listOfRegion(table, key);
  local.meter.copied(total);
  if (remoteList !== 0 || transfer.list) {
    return moveAlongLists(
      local,
      cursorAlong(remote, remoteList, remoteList === 0 ? address : offset),
      transfer,
    );
  }
  const plainEnd = address + total - (wakes === undefined ? 0 : FLAG_BYTES);
  for (const piece of pieces) {
    const bytes = Math.max(0, Math.min(piece.bytes, plainEnd - address));
    const remoteBytes = new Uint8Array(remote, address, bytes);
    const localBytes = new Uint8Array(local.buffer, piece.address, bytes);
    if (direction === Direction.Read) memcpy(localBytes, 0, remoteBytes);
    else memcpy(remoteBytes, 0, localBytes);
    address += piece.bytes;
  }
  if (wakes !== undefined)
    storeFlagAndWake(new Int32Array(remote), plainEnd, flagOf(local, transfer), wakes, awakeCount);
}

export function flagOf(local: NodeMemory, { pieces }: Transfer): number {
  const last = pieces[pieces.length - 1];
  return local.i32[(last.address + last.bytes - FLAG_BYTES) >>> 2];
}

export function storeFlagAndWake(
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
  local: NodeMemory,
  remoteBytes: Cursor,
  { direction, pieces, list = 0 }: Transfer,
): void {
  for (const { address, bytes } of pieces) {
    const localBytes = cursorAlong(local.buffer, list, address);
    if (direction === Direction.Read) copyPieces(localBytes, remoteBytes, bytes);
    else copyPieces(remoteBytes, localBytes, bytes);
  }
}
