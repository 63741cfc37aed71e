import type { Transfer } from "../../fabric/rdma.js";
import type { Network } from "../network.js";

interface RdmaDescriptor {
  transfer: Transfer;
  done: () => void;
  next: RdmaDescriptor | null;
}

/**
 * The RDMA transfers that are posted on one rail to one node. Like a queue pair, it has at most one
 * in service. When a transfer is next, the queue adds a function that starts it to `readyQueue`,
 * which all of the NIC's queues share and which `MultirailNetwork.poll` runs.
 */
export class DescriptorQueue {
  /** The descriptor that was posted last, or null if every transfer is complete. */
  private last: RdmaDescriptor | null = null;

  constructor(
    private readonly rail: Network,
    private readonly readyQueue: (() => void)[],
  ) {}

  post(transfer: Transfer, done: () => void): void {
    const descriptor = { transfer, done, next: null };
    if (this.last === null) this.schedule(descriptor);
    else this.last.next = descriptor;
    this.last = descriptor;
  }

  private schedule(descriptor: RdmaDescriptor): void {
    this.readyQueue.push(() => this.rail.rdma(descriptor.transfer, () => this.retire(descriptor)));
  }

  private retire({ next, done }: RdmaDescriptor): void {
    if (next === null) this.last = null;
    else this.schedule(next);
    done();
  }
}
