/**
 * The interfaces between a rank's runtime and the launch layer, which supervises the job and
 * reports on blocked ranks.
 */
import type { PreparedKernels } from "../kernels/prepare.js";
import type { TypedArray } from "../memory/elements.js";

/** A description of what a rank is waiting for, as a deadlock report shows it. */
export interface Waiting {
  /** The call, roughly as the program might have written it. */
  call: string;
  /** The world ranks of which any could end the wait. For a collective, all that take part. */
  peers: readonly number[];
  /** Whether the wait ends only once every one of `peers` has acted. */
  needsAll?: boolean;
  /** Identifies the collective, if the call is one. */
  collective?: { context: number; sequence: number };
}

/** The node memory behind an array that is about to be freed. */
export interface Block {
  /** Whether the typed array lies in this block. */
  hasView(view: TypedArray | undefined): boolean;
}

/** A blocking call or a request, which can describe what it is waiting for. */
export interface Activity {
  describe(): Waiting;
  /** Whether the request may still read or write the block. Blocking calls do not have this. */
  uses?(block: Block): boolean;
}

/** What a rank's runtime needs from the code that runs its job. */
export interface Supervisor {
  /** Whether the application has asked the ranks to stop. A singleton has no application. */
  readonly stopRequested?: boolean;
  /** Sends a value to the application, if that listens. */
  emit?(value: unknown): void;
  /** Returns whether an idle rank has a request from the launcher, and has it handled soon. */
  takeRequest?(): boolean;
  /** Called when a waiting rank finds nothing to do. Returns true if the rank should poll again. */
  onIdle(): boolean;
  /**
   * Called when a non-blocking poll finds nothing. A singleton, which has no launcher to watch its
   * agent, checks on the agent here, and any other rank answers a request for its status.
   */
  onEmptyPoll?(): void;
  /**
   * Whether the program is running the top level of a JavaScript module that a later job could use.
   */
  isLoadingModule?(): boolean;
  /** Gives the kernels of a file, or the reason why they cannot be used. */
  loadKernelFile(path: string): Promise<PreparedKernels | string>;
  /** Fails the whole job with this error. */
  fail(error: unknown): never;
}
