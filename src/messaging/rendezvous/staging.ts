import { MIB } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";

/** A longer payload of a private array is never held whole, but streams while its rank is in a call. */
const MAX_STAGED_BYTES = 64 * MIB;

/** Node memory to stand in for a private array while its rank computes, or 0. */
export function tryStaging(port: Port, bytes: number): number {
  return bytes > MAX_STAGED_BYTES ? 0 : port.arena.tryAllocate(bytes);
}
