import type { TypedArray } from "../memory/elements.js";

/** What a rank waits for, in words that a report can use. */
export interface Waiting {
  /** As the program might have written it. */
  call: string;
  /** World ranks, any of which could end the wait. For a collective, all that take part. */
  peers: readonly number[];
  /** For a collective: which one. */
  collective?: { context: number; sequence: number };
}

/** The node memory behind an array from mpi.alloc. */
export interface Block {
  hasView(view: TypedArray | undefined): boolean;
}

export interface Activity {
  describe(): Waiting;
  /** For a request: whether it may yet read or write the block. */
  uses?(block: Block): boolean;
}

/** Whoever runs the job, as a rank sees them. */
export interface Supervisor {
  /** Called when a waiting rank finds nothing to do. Returns true if it should look again. */
  onIdle(): boolean;
  /** Called when a rank that only polls finds nothing, for a job with no launcher to watch it. */
  onEmptyPoll?(): void;
  /** Whether the caller is the top level of a module that a later job could use. */
  isLoadingModule?(): boolean;
  /** Ends the job. */
  fail(error: unknown): never;
}
