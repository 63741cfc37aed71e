import type { SessionAttribute } from "../runtime/session.js";
import type { FileStorage } from "./storage.js";

/** The files that one rank has open in one job. */
export class OpenFiles implements SessionAttribute {
  readonly all = new Set<FileStorage>();

  /** Node closes the files of a failed job itself, when it ends the job's threads. */
  finalize(): void {
    for (const file of this.all) file.close();
    this.all.clear();
  }
}
