import { definePurpose } from "../collectives/purposes.js";

/** The purposes that mark the collectives which `checkpoint` and `restore` run internally. */
export const CheckpointPurpose = {
  checkpoint: definePurpose(25, "checkpoint"),
  restore: definePurpose(26, "restore"),
} as const;
