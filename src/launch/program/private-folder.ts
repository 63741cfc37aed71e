import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { ownFolderPrefix } from "./stale-folders.js";

/** One exit listener serves them all, so that many programs raise no listener-leak warning. */
const folders = new Set<string>();

/** Makes a temporary folder that only this user can enter, and that goes when the process exits. */
export function createPrivateFolder(): string {
  const folder = mkdtempSync(join(resolve(tmpdir()), ownFolderPrefix()));
  if (folders.size === 0) process.on("exit", removeAll);
  folders.add(folder);
  return folder;
}

export function removePrivateFolder(folder: string): void {
  if (!folders.delete(folder)) return;
  if (folders.size === 0) process.off("exit", removeAll);
  try {
    rmSync(folder, { recursive: true, force: true });
  } catch {
    // A leftover temporary file is no reason to fail a job that has finished.
  }
}

function removeAll(): void {
  for (const folder of folders) removePrivateFolder(folder);
}
