import { definePurpose } from "../collectives/purposes.js";

/**
 * The calls on files that run collectives of their own. Checkpoints store the name of `openFile`,
 * which makes a communicator, so that name must never change.
 */
export const FilePurpose = {
  openFile: definePurpose(15, "openFile"),
  writeOrdered: definePurpose(16, "writeOrdered"),
  readList: definePurpose(17, "readList"),
  writeList: definePurpose(18, "writeList"),
  readSubarray: definePurpose(19, "readSubarray"),
  writeSubarray: definePurpose(20, "writeSubarray"),
  copyTo: definePurpose(21, "copyTo"),
  copyFrom: definePurpose(22, "copyFrom"),
  sync: definePurpose(23, "sync"),
  close: definePurpose(24, "close"),
} as const;
