/** Lists of pieces. One travels as doubles: | offset | length | place | offset | ... */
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

/** The same pieces, placed end to end from `base`. */
export function packedPieces(pieces: readonly Piece[], base = 0): Piece[] {
  return pieces.map(({ offset, length }) => ({ offset, length, place: (base += length) - length }));
}

/** The fewest stretches of memory that hold the pieces, in their order. */
export function extentsOf(pieces: readonly Piece[], base = 0): Extent[] {
  const extents: Extent[] = [];
  for (const { place, length } of pieces) {
    const last = extents.at(-1);
    if (last !== undefined && last.address + last.bytes === base + place) last.bytes += length;
    else extents.push({ address: base + place, bytes: length });
  }
  return extents;
}

/** Copies between pieces, whose memory `viewOf` gives, and a buffer that has them end to end. */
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
