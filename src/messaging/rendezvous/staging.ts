import { MIB } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";

/** A longer payload for a private array is not staged, but moves while its rank is in a call. */
const MAX_STAGED_BYTES = 64 * MIB;

/**
 * Allocates node memory that stands in for a private array while its rank computes. Returns the
 * address, or 0 if the payload is too long or memory is short.
 */
export function tryStaging(port: Port, bytes: number): number {
  return bytes > MAX_STAGED_BYTES ? 0 : port.arena.tryAllocate(bytes);
}
