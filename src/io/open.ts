/** The collective part of `openFile`: checks that the ranks agree, and opens the storage. */
import { existsSync } from "node:fs";
import { join, normalize, resolve } from "node:path";
import { MpiError } from "../errors.js";
import { badCall } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import { CollectiveIoCall } from "./collective-io-call.js";
import { LocalStorage } from "./local-storage.js";
import { requireOneFile } from "./one-file.js";
import { OpenFiles } from "./open-files.js";
import { FilePurpose } from "./purposes.js";
import type { FileMode, FileStorage } from "./storage.js";
import { folderPath } from "./striped/folder.js";
import { MANIFEST } from "./striped/manifest.js";
import { openStriped } from "./striped/open.js";

/**
 * Throws on every rank unless all passed the same arguments. A striped file's path is compared
 * without being made absolute, as it may rightly lead to a different place on each machine.
 */
function requireSameArguments(
  call: CollectiveIoCall,
  path: string,
  mode: FileMode,
  stripeBytes?: number,
): void {
  const isStriped = stripeBytes !== undefined;
  const name = JSON.stringify(isStriped ? normalize(path) : resolve(path));
  const options = isStriped ? `, { striped: true, stripeBytes: ${stripeBytes} }` : "";
  const text = `openFile(${name}, "${mode}"${options})`;
  const [first, ...rest] = call.allgatherValue({ rank: call.worldRank, text });
  const other = rest.find((side) => side.text !== first.text);
  if (other === undefined) return;
  const sides = [first, other].map((side) => `rank ${side.rank} called ${side.text}`);
  throw new MpiError("ERR_MPI_MISMATCH", `ranks disagree on the file: ${sides.join(", but ")}`);
}

/**
 * Rank 0 opens the file before the other ranks do, so that it is created or emptied exactly once,
 * and before any rank writes.
 */
function openOrdinary(call: CollectiveIoCall, path: string, mode: FileMode): FileStorage {
  let storage: LocalStorage | undefined;
  try {
    call.attempt(() => {
      if (call.rank !== 0) return;
      if (existsSync(join(folderPath(path, 0), MANIFEST)))
        throw badCall(call, `'${path}' is a striped file, so open it with { striped: true }`);
      storage = new LocalStorage(path, mode);
    });
    const opened = call.attempt(() => (storage ??= new LocalStorage(path, mode, false)));
    const stats = call.attempt(() => opened.stat());
    requireOneFile(call, opened, stats, mode);
    if (mode === "r") opened.sizeAtOpen = Math.min(...call.allgatherNumbers(Number(stats.size))[0]);
    return opened;
  } catch (error) {
    storage?.close();
    throw error;
  }
}

/**
 * Opens a file on all ranks of `parent`, and is collective. The file is striped if `stripeBytes` is
 * given, and the returned path is then absolute.
 */
export function openOnAllRanks(
  parent: Membership,
  name: string,
  mode: FileMode,
  stripeBytes: number | undefined,
): { storage: FileStorage; path: string } {
  requireSameArguments(new CollectiveIoCall(parent, FilePurpose.openFile), name, mode, stripeBytes);
  const path = stripeBytes === undefined ? name : resolve(name);
  const call = new CollectiveIoCall(parent, FilePurpose.openFile, path);
  const storage =
    stripeBytes === undefined
      ? openOrdinary(call, path, mode)
      : openStriped(parent, call, path, mode, stripeBytes);
  parent.session.attribute(OpenFiles).all.add(storage);
  return { storage, path };
}
