import { definePurpose } from "../collectives/purposes.js";

/**
 * The purposes of the runtime's own collectives. A purpose marks a collective as made on behalf of
 * another call, such as `split` or `fence`. Checkpoints store the names of the calls that make a
 * communicator, so these names must never change.
 */
export const RuntimePurpose = {
  split: definePurpose(2, "split"),
  dup: definePurpose(3, "dup"),
  splitByNode: definePurpose(4, "splitByNode"),
  subset: definePurpose(5, "subset"),
  cartesian: definePurpose(6, "cartesian"),
  sub: definePurpose(7, "sub"),
  free: definePurpose(8, "free"),
  createWindow: definePurpose(9, "createWindow"),
  createLock: definePurpose(10, "createLock"),
  fence: definePurpose(11, "fence"),
  createOp: definePurpose(12, "createOp"),
  exactSum: definePurpose(70, "exactSum"),
  exchange: definePurpose(60, "exchange"),
  allocShared: definePurpose(62, "allocShared"),
  self: definePurpose(61, "self"),
  graph: definePurpose(13, "graph"),
} as const;
