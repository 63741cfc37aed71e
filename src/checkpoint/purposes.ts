import { definePurpose } from "../collectives/purposes.js";

/** The calls on checkpoints, which run collectives of their own. */
export const CheckpointPurpose = {
  checkpoint: definePurpose(25, "checkpoint"),
  restore: definePurpose(26, "restore"),
} as const;
