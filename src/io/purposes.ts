import { definePurpose } from "../collectives/purposes.js";

/**
 * A *purpose* marks the collectives that a call on a file runs internally, so that they cannot
 * match the program's own, and a report can name that call. A checkpoint names a communicator after
 * the call that made it, and `openFile` makes one, so the name "openFile" must never change.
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
