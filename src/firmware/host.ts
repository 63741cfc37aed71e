/** The functions that the firmware imports from its thread. memory/firmware.ts supplies them. */
import { Upcall } from "./abi/upcalls.js";

/** There is one import for all events, because V8 compiles a wrapper for each signature. */
declare function interrupt(event: Upcall, a: i32, b: i32, c: i32, d: i32, e: i32, f: i32): i32;

/** The operating system's sched_yield. */
export declare function yieldCore(): void;

/** How many upcalls there have been. A change means that TypeScript's state may have changed. */
export let upcalls: u32 = 0;

export function upcall(
  event: Upcall,
  a: i32,
  b: i32 = 0,
  c: i32 = 0,
  d: i32 = 0,
  e: i32 = 0,
  f: i32 = 0,
): i32 {
  upcalls++;
  return interrupt(event, a, b, c, d, e, f);
}
