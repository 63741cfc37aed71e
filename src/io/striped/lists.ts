/**
 * Lists of file pieces, as the client, the server and the I/O thread of a striped file exchange
 * them. An encoded list has three doubles for each piece:
 *
 *   | offset | length | place | offset | ...
 *
 * The offset is within a folder's data, and the place is where the piece lies in memory.
 */
import type { Extent } from "../../memory/layout.js";
import { memcpy } from "../../memory/node-memory.js";
import type { Piece } from "../system.js";

export const BYTES_PER_LISTED_PIECE = 24;

export function encodeList(pieces: readonly Piece[]): Float64Array {
  const list = new Float64Array(3 * pieces.length);
  pieces.forEach(({ offset, length, place }, i) => list.set([offset, length, place], 3 * i));
  return list;
}

/** `base` is added to every place. */
export function decodeList(list: ArrayLike<number>, base = 0): Piece[] {
  return Array.from({ length: list.length / 3 }, (_, i) => ({
    offset: list[3 * i],
    length: list[3 * i + 1],
    place: base + list[3 * i + 2],
  }));
}

/** Returns the same pieces, with their places packed end to end from `base`. */
export function packedPieces(pieces: readonly Piece[], base = 0): Piece[] {
  return pieces.map(({ offset, length }) => ({ offset, length, place: (base += length) - length }));
}

/** Returns the memory that the pieces occupy, in their order, with adjacent pieces merged. */
export function extentsOf(pieces: readonly Piece[], base = 0): Extent[] {
  const extents: Extent[] = [];
  for (const { place, length } of pieces) {
    const last = extents.at(-1);
    if (last !== undefined && last.address + last.bytes === base + place) last.bytes += length;
    else extents.push({ address: base + place, bytes: length });
  }
  return extents;
}

/**
 * Packs the pieces into `buffer` ("in"), or unpacks them from it ("out"). `viewOf` gives the memory
 * at a piece's place.
 */
export function copyPacked(
  way: "in" | "out",
  buffer: Uint8Array,
  pieces: readonly Piece[],
  viewOf: (place: number, length: number) => Uint8Array,
): void {
  let at = 0;
  for (const { address, bytes } of extentsOf(pieces)) {
    if (way === "in") memcpy(buffer, at, viewOf(address, bytes));
    else memcpy(viewOf(address, bytes), 0, buffer.subarray(at, at + bytes));
    at += bytes;
  }
}
