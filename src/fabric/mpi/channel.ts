/**
 * An agent's use of MPI for one job: messages from and to its node's memory, and a count of them.
 *
 *   tally   | sent | received |
 *
 * Only the agent writes the tally. The launchers add up all nodes' to see whether any is in flight.
 */
import type { NodeMemory } from "../../memory/node-memory.js";
import { loadLibrary } from "./load.js";
import { type MpiHandle, SystemMpi } from "./system-mpi.js";

export const SENT = 0;
export const RECEIVED = 1;

/** What the launcher tells its agent. */
export interface MpiSetup {
  library: string;
  communicator: MpiHandle;
  tally: Int32Array;
}

let threadsMpi: SystemMpi | undefined;

export class Channel {
  readonly mpi: SystemMpi;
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

  /** The caller counts it, once it has come. */
  receive(node: number, tag: number, address: number, bytes: number): MpiHandle {
    return this.mpi.irecv(this.base + address, bytes, node, tag, this.setup.communicator);
  }

  count(which: typeof SENT | typeof RECEIVED): void {
    Atomics.add(this.setup.tally, which, 1);
  }
}

/** Requests that are tested in the order in which they were made, each with what follows it. */
export class RequestQueue {
  private readonly pending: { request: MpiHandle; done: () => void }[] = [];

  constructor(private readonly mpi: SystemMpi) {}

  get length(): number {
    return this.pending.length;
  }

  add(request: MpiHandle, done: () => void): void {
    this.pending.push({ request, done });
  }

  /** For receives that a failed job has left. */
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
