/** Creates and removes the temporary folders that hold compiled programs. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { ownFolderPrefix } from "./stale-folders.js";

/**
 * The folders that still exist. They share one exit listener, so that compiling many programs does
 * not raise Node's warning of a listener leak.
 */
const folders = new Set<string>();

/** Makes a temporary folder that only this user can enter, and that is removed at exit. */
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
