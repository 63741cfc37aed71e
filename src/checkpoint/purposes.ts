import { definePurpose } from "../collectives/purposes.js";

/**
 * A *purpose* marks the collectives that one of these calls runs internally, so that they
 * cannot match the program's own, and a report can name that call.
 */
export const CheckpointPurpose = {
  checkpoint: definePurpose(25, "checkpoint"),
  restore: definePurpose(26, "restore"),
  checkpointDue: definePurpose(63, "checkpointDue"),
} as const;
