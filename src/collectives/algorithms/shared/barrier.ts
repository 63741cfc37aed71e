/**
 * The `shared` barrier is a single step, in which each rank of the node publishes a flag and waits
 * for all the others'. It is the flag array of Gupta et al., 2002, section 3, with step numbers as
 * flags.
 */
import type { Shared } from "../../algorithm.js";

export const sharedBarrier: Shared = {
  run: (shm) => shm.step(true),
};
