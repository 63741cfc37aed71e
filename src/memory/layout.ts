/** The map of a node's memory, which the firmware shares, and arithmetic on its addresses. */
import {
  CONTROL_BLOCK_BYTES,
  CONTROL_BLOCKS,
  KIB,
  MEMORY_PAGES,
  MIB,
} from "../firmware/abi/memory-map.js";

export * from "../firmware/abi/memory-map.js";

export const HEAP_END = MEMORY_PAGES * 64 * KIB;

/** A contiguous range of node memory. */
export interface Extent {
  address: number;
  bytes: number;
}

export function controlBlockAddress(threadIndex: number): number {
  return CONTROL_BLOCKS + threadIndex * CONTROL_BLOCK_BYTES;
}

export function alignUp(bytes: number, alignment: number): number {
  return Math.ceil(bytes / alignment) * alignment;
}

export function formatBytes(bytes: number): string {
  const exact = `${bytes.toLocaleString("en-US")} bytes`;
  return bytes < MIB ? exact : `${exact} (${Math.round(bytes / MIB).toLocaleString("en-US")} MiB)`;
}
