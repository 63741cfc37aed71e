/**
 * An agent's use of the system's MPI for one job. It sends and receives MPI messages in its node's
 * memory, and counts them in a shared array:
 *
 *   tally   | sent | received |
 *
 * Only the agent writes the counts, with atomic adds. The launchers sum them over all nodes, to
 * find out whether any message is in flight.
 */
import type { NodeMemory } from "../../memory/node-memory.js";
import { loadLibrary } from "./load.js";
import { type MpiHandle, SystemMpi } from "./system-mpi.js";

export const SENT = 0;
export const RECEIVED = 1;

/** What the launcher passes to its agent, so that the agent can use MPI. */
export interface MpiSetup {
  library: string;
  communicator: MpiHandle;
  tally: Int32Array;
}

/** This thread's binding of the library, which lasts from one job to the next. */
let threadsMpi: SystemMpi | undefined;

export class Channel {
  readonly mpi: SystemMpi;
  /** The virtual address at which the node's memory begins in this process. */
  private readonly base: number;

  constructor(
    private readonly setup: MpiSetup,
    memory: NodeMemory,
  ) {
    this.mpi = threadsMpi ??= new SystemMpi(loadLibrary([setup.library]));
    this.base = this.mpi.addressOf(memory.buffer);
  }

  send(node: number, tag: number, address: number, bytes: number): MpiHandle {
    this.count(SENT);
    return this.mpi.isend(this.base + address, bytes, node, tag, this.setup.communicator);
  }

  /** Posts a receive. The caller must call `count(RECEIVED)` once the receive is complete. */
  receive(node: number, tag: number, address: number, bytes: number): MpiHandle {
    return this.mpi.irecv(this.base + address, bytes, node, tag, this.setup.communicator);
  }

  count(which: typeof SENT | typeof RECEIVED): void {
    Atomics.add(this.setup.tally, which, 1);
  }
}

/** MPI requests with their completion callbacks, which are tested in the order of posting. */
export class RequestQueue {
  private readonly pending: { request: MpiHandle; done: () => void }[] = [];

  constructor(private readonly mpi: SystemMpi) {}

  get length(): number {
    return this.pending.length;
  }

  add(request: MpiHandle, done: () => void): void {
    this.pending.push({ request, done });
  }

  /** Cancels the receives that a failed job has left pending. Their callbacks are not called. */
  cancel(): void {
    for (const { request } of this.pending.splice(0)) this.mpi.cancel(request);
  }

  poll(): boolean {
    const { pending } = this;
    let found = false;
    for (; pending.length > 0 && this.mpi.test(pending[0].request); found = true)
      pending.shift()?.done();
    return found;
  }
}
