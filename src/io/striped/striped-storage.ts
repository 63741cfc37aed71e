import type { TypedArray } from "../../memory/elements.js";
import type { Runs } from "../../memory/runs.js";
import type { FileStorage } from "../storage.js";
import type { FileClient, Server } from "./client.js";
import { type Batch, batchesOf, fileSizeFrom, type Striping } from "./striping.js";

function endOf({ offsets, lengths }: Runs): number {
  return (offsets.at(-1) ?? 0) + (lengths.at(-1) ?? 0);
}

/** A file whose stripes the nodes' I/O threads serve. */
export class StripedStorage implements FileStorage {
  /** A file never shrinks while it is open, so a read below this need not ask for its size. */
  private knownSize = 0;
  /** The folders that this rank has written to since it last synced. */
  private readonly written = new Set<number>();

  constructor(
    private readonly client: FileClient,
    private readonly striping: Striping,
    /** By folder. */
    private readonly servers: readonly Server[],
    /** The folders that this rank opened for its node. */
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

  /** Asks each folder once, where `size` on every rank would ask it once for each. */
  leastSize(): number {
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
