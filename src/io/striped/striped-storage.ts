import type { TypedArray } from "../../memory/elements.js";
import type { Runs } from "../../memory/runs.js";
import type { FileStorage } from "../storage.js";
import type { FileClient, Server } from "./client.js";
import { type Batch, batchesOf, fileSizeFrom, type Striping } from "./striping.js";

function endOf({ offsets, lengths }: Runs): number {
  return offsets.reduce((end, offset, run) => Math.max(end, offset + lengths[run]), 0);
}

/**
 * One rank's access to a striped file. It turns reads and writes into requests to the nodes that
 * serve the file's folders.
 */
export class StripedStorage implements FileStorage {
  readonly takesLists = true;
  /**
   * A lower bound on the file's size. A file never shrinks while it is open, so a read that ends
   * within this bound need not ask the servers for the size.
   */
  private knownSize = 0;
  /** The folders that this rank has written to since it last synced. */
  private readonly written = new Set<number>();

  constructor(
    private readonly client: FileClient,
    private readonly striping: Striping,
    /** The server of each folder, indexed by the folder's number. */
    private readonly servers: readonly Server[],
    /** The folders that this rank opened for its node. Only a node's leader has any. */
    private readonly ownFolders: readonly number[],
    readonly release: () => void,
  ) {}

  read(runs: Runs, into: TypedArray): number {
    const end = endOf(runs) <= this.knownSize ? this.knownSize : this.size();
    this.client.move("read", batchesOf(this.striping, runs, end), this.servers, into);
    const before = (offset: number, run: number): number =>
      Math.max(0, Math.min(runs.lengths[run], end - offset));
    return runs.offsets.reduce((sum, offset, run) => sum + before(offset, run), 0);
  }

  write(runs: Runs, from: TypedArray): void {
    this.client.move(
      "write",
      this.recordingWrites(batchesOf(this.striping, runs)),
      this.servers,
      from,
    );
    this.knownSize = Math.max(this.knownSize, endOf(runs));
  }

  size(): number {
    return this.sizeFrom([...this.servers.keys()]);
  }

  /**
   * Asks only this rank's own folders. When all ranks call this, each folder is asked once, whereas
   * `size` would ask it once for every rank.
   */
  sizeLowerBound(): number {
    return this.sizeFrom(this.ownFolders);
  }

  sync(): void {
    this.client.execute(
      [...this.written].map((folder) => ({ op: "seal", ...this.servers[folder] })),
    );
    this.written.clear();
  }

  close(): void {
    // The folders stay open until `release` or the job's end, as other ranks may still need them.
  }

  private sizeFrom(folders: readonly number[]): number {
    const requests = folders.map((folder) => ({ op: "length" as const, ...this.servers[folder] }));
    const lengths = this.client.execute(requests);
    const sizes = folders.map((folder, i) => fileSizeFrom(this.striping, folder, lengths[i]));
    return (this.knownSize = Math.max(this.knownSize, ...sizes));
  }

  private *recordingWrites(batches: Iterable<Batch>): Generator<Batch> {
    for (const batch of batches) {
      this.written.add(batch.folder);
      yield batch;
    }
  }
}
