/** Allocates the memory that an operation needs only until it ends. */
import { allocate, create, destroy, free } from "../arena.js";
import { Words, wordsAt, zeroBlock } from "../words.js";
import { Operation, Scratch } from "./operation.js";

/** Has the operation free a block when it ends. */
export function adoptScratch(operation: Operation, address: usize): void {
  const scratch = create<Scratch>();
  scratch.address = address;
  scratch.next = operation.scratch;
  operation.scratch = scratch;
}

export function allocateScratch(operation: Operation, bytes: i32): usize {
  const address = allocate(bytes);
  adoptScratch(operation, address);
  return address;
}

export function allocateScratchWords(operation: Operation, count: i32): Words {
  const address = allocateScratch(operation, 4 * count);
  zeroBlock(address, 4 * count);
  return wordsAt(address);
}

export function freeScratch(operation: Operation): void {
  for (let scratch = operation.scratch; scratch !== null; scratch = operation.scratch) {
    operation.scratch = scratch.next;
    free(scratch.address);
    destroy(scratch);
  }
}
