/** One path can lead to several files: on each machine's own disk, or by way of /dev/fd. */
import { loadCrypto } from "../crypto.js";
import { MpiError } from "../errors.js";
import { KIB } from "../memory/layout.js";
import { oneRun } from "../memory/runs.js";
import type { CollectiveIoCall } from "./collective-io-call.js";
import type { LocalStorage } from "./local-storage.js";
import type { FileMode } from "./storage.js";

/** How much of each end of two copies is compared. All of them would cost each rank a whole read. */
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
 * Throws on every rank unless all have opened one file or, to read, copies of one. Device numbers
 * say nothing, as each machine gives its own to a shared file system. Some of those also number
 * their files afresh on each machine, so different inode numbers only call for a closer look.
 */
export function requireOneFile(
  call: CollectiveIoCall,
  storage: LocalStorage,
  mode: FileMode,
): void {
  const stats = call.attempt(() => storage.stat());
  const inodes = call.shareValue(stats.isFile() ? `${stats.ino} ${stats.birthtimeNs}` : "device");
  if (inodes.every((inode) => inode === inodes[0])) return;

  const size = Number(stats.size);
  const mark = call.attempt(() => (mode === "r" ? digestOfEnds(storage, size) : stats.ctimeNs));
  const [first, ...rest] = call.shareValue({ rank: call.worldRank, size, mark });
  const other = rest.find((side) => side.size !== first.size || side.mark !== first.mark);
  if (other === undefined) return;
  throw new MpiError(
    "ERR_MPI_MISMATCH",
    `ranks disagree on the file: '${call.path}' is one of ${first.size} bytes on rank ` +
      `${first.rank}, but another of ${other.size} bytes on rank ${other.rank}. ` +
      "Put it where every rank sees the same one, or use a striped file",
  );
}
