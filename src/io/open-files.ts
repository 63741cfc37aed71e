import type { SessionAttribute } from "../runtime/session.js";
import type { FileStorage } from "./storage.js";

/**
 * The files that one rank has open in one job. A checkpoint flushes them, and the job's end closes
 * them.
 */
export class OpenFiles implements SessionAttribute {
  readonly all = new Set<FileStorage>();

  /** A failed job needs no `finalize`, as Node closes a thread's files when it ends the thread. */
  finalize(): void {
    for (const file of this.all) file.close();
    this.all.clear();
  }
}
