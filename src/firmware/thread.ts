/**
 * The firmware's knowledge of the thread that runs it. Each thread has an instance of the firmware
 * for each memory that it uses, so a variable at the top level of any firmware file is private to
 * the thread.
 */
import { Counter } from "./abi/counters.js";
import {
  BellState,
  CONTROL_BLOCK_BYTES,
  CONTROL_BLOCKS,
  COUNTERS,
  DOORBELL,
} from "./abi/memory-map.js";
import { Upcall } from "./abi/upcalls.js";
import { upcall } from "./host.js";
import { copyBytes } from "./words.js";

export let threadIndex = 0;
export let controlBlock: usize = 0;

export function setThreadIndex(index: i32): void {
  threadIndex = index;
  controlBlock = controlBlockOf(index);
}

export function controlBlockOf(index: i32): usize {
  return CONTROL_BLOCKS + index * CONTROL_BLOCK_BYTES;
}

export function count(counter: Counter, amount: i32 = 1): void {
  const total = controlBlock + COUNTERS + 8 * counter;
  store<f64>(total, load<f64>(total) + f64(amount));
}

/** Copies a payload, and counts its bytes. */
export function copyPayload(target: usize, source: usize, bytes: i32): void {
  count(Counter.bytesCopied, bytes);
  copyBytes(target, source, bytes);
}

/** The caller must have published its work first. memory/doorbell.ts says why that is enough. */
export function isArmed(index: i32): bool {
  return atomic.load<i32>(controlBlockOf(index) + DOORBELL) === BellState.Armed;
}

export function ring(index: i32): void {
  if (isArmed(index)) upcall(Upcall.Wake, index);
}
