import { CompletionWord, DescriptorWord } from "../../firmware/abi/descriptor.js";
import { SlotByte } from "../../firmware/abi/slot.js";
import { MIB } from "../../memory/layout.js";
import type { HostPort } from "../../nic/host-port.js";
import { Tokens } from "../../nic/tokens.js";
import type { Call } from "../call.js";
import type { CollectiveContext } from "../collective-context.js";
import { OffloadKind } from "./offloader.js";

/**
 * A *detached* fragment is one that its rank does not wait for, because its input has been copied
 * and it has no output. These limit the number and the bytes of a rank's detached fragments.
 */
const MAX_DETACHED = 1024;
const MAX_DETACHED_BYTES = 64 * MIB;
/**
 * How many bytes of detached fragments a node's ranks may together hold in the runtime's reserve,
 * which is all the memory that is left on a node that `mpi.alloc` has filled.
 */
const RESERVED_DETACHED_BYTES = 32 * MIB;

/** What waits for the completion of a descriptor. */
export interface CompletionHandler {
  readonly call: Call | undefined;
  complete(completion: number): void;
}

/**
 * Keeps count of one rank's descriptors, and passes each completion to the task that waits for it.
 */
export class Issuer {
  /** The address at which a descriptor is written before it is posted. */
  readonly descriptor: number;
  readonly waiting = new Tokens<CompletionHandler>();
  private readonly reservedBytes: number;
  private detached = 0;
  private detachedBytes = 0;

  constructor(
    private readonly port: HostPort,
    comms: ReadonlyMap<number, CollectiveContext>,
  ) {
    const { i32 } = port.memory;
    this.descriptor = port.arena.allocate(4 * DescriptorWord.Length);
    this.reservedBytes = RESERVED_DETACHED_BYTES / port.topology.ranksOn(0);
    port.on(OffloadKind.Completion, (completion) => {
      const at = completion >>> 2;
      const token = i32[at + CompletionWord.Token];
      if (token !== 0) return this.waiting.redeem(token).complete(completion);
      // A communicator is not freed while it has a detached fragment.
      const comm = comms.get(i32[at + CompletionWord.Context]) as CollectiveContext;
      comm.outstanding--;
      this.detached--;
      this.detachedBytes -= i32[at + CompletionWord.StagedBytes];
    });
  }

  /** Counts a fragment as detached and returns true, unless the rank has too many of those. */
  tryDetach(comm: CollectiveContext, bytes: number): boolean {
    if (this.detached >= MAX_DETACHED || this.detachedBytes >= MAX_DETACHED_BYTES) return false;
    if (this.detachedBytes + bytes > this.reservedBytes && this.port.arena.available === 0)
      return false;
    comm.outstanding++;
    this.detached++;
    this.detachedBytes += bytes;
    return true;
  }

  /**
   * Wakes the agent, which a rank has found asleep, if all its members have posted a call. Waking
   * an agent is expensive, and unless the algorithm bypasses the hosts it can do nothing before
   * then. Each rank has recorded the call in its slot before it posted, so the last finds all the
   * records.
   */
  wakeAgentIfLast(comm: CollectiveContext, sequence: number): void {
    if (this.haveAllPosted(comm, (sequence + 1) | 0)) this.port.ringAgent();
  }

  private haveAllPosted({ agents, slots, rank }: CollectiveContext, posted: number): boolean {
    const participant = agents.participantOf(rank);
    for (let other = agents.starts[participant]; other < agents.starts[participant + 1]; other++) {
      const theirs = this.port.memory.load(slots[other] + SlotByte.Offloaded);
      if (((theirs - posted) | 0) < 0) return false;
    }
    return true;
  }
}
