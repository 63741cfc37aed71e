import { CollectiveIoCall } from "../io/collective-io-call.js";
import { openOnAllRanks } from "../io/open.js";
import { FilePurpose } from "../io/purposes.js";
import type { Membership } from "../runtime/membership.js";
import { checkMode, checkPath, checkStriping } from "./file-arguments.js";
import { SharedFile } from "./shared-file.js";

/** Does the work of `Communicator.openFile`. Bad arguments on any rank throw on every rank. */
export function openFile(
  parent: Membership,
  givenPath: unknown,
  givenMode: unknown,
  options: unknown,
): SharedFile {
  const checks = new CollectiveIoCall(parent, FilePurpose.openFile);
  const { name, mode, stripeBytes } = checks.attempt(() => ({
    name: checkPath(checks, givenPath),
    mode: checkMode(checks, givenMode),
    stripeBytes: checkStriping(checks, options),
  }));
  const { storage, path } = openOnAllRanks(parent, name, mode, stripeBytes);
  // The file has a communicator of its own, so that it can outlive `parent`, and so that its
  // collectives cannot match those of another file.
  return new SharedFile(parent.divide(FilePurpose.openFile, 0), storage, path, mode);
}
