/**
 * Checks, for `openFile`, that all ranks have opened the same file. One path can lead to different
 * files: on each machine's local disk, or through /dev/fd.
 */
import type { BigIntStats } from "node:fs";
import { loadCrypto } from "../crypto.js";
import { MpiError } from "../errors.js";
import { KIB } from "../memory/layout.js";
import { oneRun } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import type { LocalStorage } from "./local-storage.js";
import type { FileMode } from "./storage.js";

/** Copies are compared by this many bytes at each end, so that no rank reads the whole file. */
const SAMPLE_BYTES = 64 * KIB;

function digestOfEnds(storage: LocalStorage, size: number): string {
  const hash = loadCrypto().createHash("sha256");
  const sample = new Uint8Array(SAMPLE_BYTES);
  for (const offset of [0, Math.max(0, size - SAMPLE_BYTES)]) {
    hash.update(sample.subarray(0, storage.read(oneRun(offset, SAMPLE_BYTES), sample)));
  }
  return hash.digest("hex");
}

/**
 * Throws on every rank unless all have opened the same file or, in mode "r", copies of one file.
 * Device numbers are not compared, as each machine assigns its own to a shared file system. Some
 * shared file systems also assign inode numbers separately on each machine. So if those differ, the
 * sizes are compared, along with a digest (to read) or the change time (to write).
 */
export function requireOneFile(
  call: CollectiveIoCall,
  storage: LocalStorage,
  stats: BigIntStats,
  mode: FileMode,
): void {
  const inodes = call.allgatherValue(
    stats.isFile() ? `${stats.ino} ${stats.birthtimeNs}` : "device",
  );
  if (inodes.every((inode) => inode === inodes[0])) return;

  const size = Number(stats.size);
  const mark = call.attempt(() => (mode === "r" ? digestOfEnds(storage, size) : stats.ctimeNs));
  const [first, ...rest] = call.allgatherValue({ rank: call.worldRank, size, mark });
  const other = rest.find((side) => side.size !== first.size || side.mark !== first.mark);
  if (other === undefined) return;
  throw new MpiError(
    "ERR_MPI_MISMATCH",
    `ranks disagree on the file: '${call.path}' is one of ${first.size} bytes on rank ` +
      `${first.rank}, but another of ${other.size} bytes on rank ${other.rank}. ` +
      "Put it where every rank sees the same one, or use a striped file",
  );
}
