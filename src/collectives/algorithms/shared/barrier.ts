/** One step of a meeting: the flag array of Gupta et al., 2002, section 3, with step numbers. */
import type { Shared } from "../../algorithm.js";

export const sharedBarrier: Shared = {
  run: (shm) => shm.open(0, 0),
};
