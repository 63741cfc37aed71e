/** Describes an RDMA transfer, and carries one out between memories of the same process. */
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

/** An RDMA read or write, between this node's memory and one range of a region (regions.ts). */
export interface Transfer {
  direction: Direction;
  /** The node that has the region, which `key` identifies there. */
  node: number;
  key: number;
  /** Where the range begins, in bytes from the start of the region. */
  offset: number;
  /** The ranges of this node's memory that a write gathers from, or that a read scatters to. */
  pieces: readonly Extent[];
  /**
   * The address of a gather/scatter list in this node's memory, or 0. With a list, the addresses in
   * `pieces` are offsets along it.
   */
  list?: number;
  /**
   * If this is given, the last word of a write is a *flag*, which is stored last and atomically,
   * and must be aligned. A thread that polls the flag may have gone to sleep, so the doorbells of
   * the target node's threads with these indices are then rung. A write with a flag must have no
   * list at either end.
   */
  wakes?: readonly number[];
  /** The kind of call that the transfer serves, for the rail policy. The default is Collective. */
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

/** The value of a write's flag, which is the last word of its last piece. */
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

/** A cursor at offset `position` along a list or, if `list` is 0, at the address `position`. */
export function cursorAlong(buffer: SharedArrayBuffer, list: number, position: number): Cursor {
  return cursorAt(buffer, { address: list, isList: list !== 0 }, position);
}

function moveAlongLists(
  local: NodeMemory,
  remoteCursor: Cursor,
  { direction, pieces, list = 0 }: Transfer,
): void {
  for (const { address, bytes } of pieces) {
    const localCursor = cursorAlong(local.buffer, list, address);
    if (direction === Direction.Read) copyPieces(localCursor, remoteCursor, bytes);
    else copyPieces(remoteCursor, localCursor, bytes);
  }
}
