import { MIB } from "../../memory/layout.js";
import type { HostPort } from "../../nic/host-port.js";
import type { Algorithm } from "../algorithm.js";
import type { Call } from "../call.js";
import { isVariableCount, isSized, NO_ALGORITHM, type CallHeader } from "../call-header.js";
import { SHAPES } from "../collective.js";
import type { CollectiveContext } from "../collective-context.js";
import type { Engine } from "../engine/engine.js";
import { scheduledMethod } from "../engine/schedule-cache.js";
import { ALGORITHMS } from "../registry.js";
import { OFFLOADED_BYTE } from "../shm/slot.js";
import { Fragment } from "./fragment.js";
import { fragmentLength } from "./fragment-length.js";
import type { Offloader } from "./offloader.js";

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

/** A call in progress. It yields each fragment that must complete before it can be resumed. */
export type Progression<T = void> = Generator<Fragment, T, void>;

/**
 * Cuts a rank's call into fragments for `Dispatcher`, and posts each to an engine: the rank's own,
 * its leader's or its agent's.
 */
export class CollectiveIssuer {
  private readonly reservedBytes: number;
  private detached = 0;
  private detachedBytes = 0;

  constructor(
    private readonly port: HostPort,
    private readonly engine: Engine,
    private readonly offloader: Offloader,
  ) {
    this.reservedBytes = RESERVED_DETACHED_BYTES / port.topology.ranksOn(0);
  }

  /**
   * Issues the first operation of a call whose size only the root knows. That operation uses the
   * algorithm in `callHeader`, which every rank can select without the size. It carries the data if
   * it can, and otherwise announces the size and `chosen`, the root's choice of algorithm. Returns
   * the algorithm that is to carry the remaining data, or undefined if none remains.
   */
  *issueFirst(
    comm: CollectiveContext,
    call: Call,
    callHeader: CallHeader,
    chosen: Algorithm,
  ): Progression<Algorithm | undefined> {
    const length = fragmentLength(comm, call, chosen);
    const isAnnounced =
      isSized(call) && (chosen.id !== callHeader.algorithm || length < call.count);
    const first = isAnnounced
      ? { ...callHeader, next: chosen.id }
      : { ...callHeader, count: isVariableCount(call) ? length : call.count };
    const next = yield* this.post(comm, call, first, 0);
    return next === NO_ALGORITHM ? undefined : ALGORITHMS[next];
  }

  /** Moves a call's data, in fragments that are numbered from `callHeader.fragment`. */
  *issueData(comm: CollectiveContext, call: Call, callHeader: CallHeader): Progression {
    const total = call.count;
    const length = fragmentLength(comm, call, ALGORITHMS[callHeader.algorithm]);
    let fragment = callHeader.fragment;
    if (isVariableCount(call)) {
      // Each fragment's `next` says whether this rank must post another.
      for (let next = callHeader.algorithm; next !== NO_ALGORITHM; fragment++)
        next = yield* this.post(
          comm,
          call,
          { ...callHeader, fragment, count: length },
          fragment * length,
        );
      return;
    }
    let first = 0;
    do {
      const count = Math.min(length, total - first);
      yield* this.post(comm, call, { ...callHeader, fragment: fragment++, count }, first);
      first += count;
    } while (first < total);
  }

  /** Posts the fragment that starts at element `first` of each block, and returns its `next`. */
  private *post(
    comm: CollectiveContext,
    call: Call,
    callHeader: CallHeader,
    first: number,
  ): Progression<number> {
    const algorithm = ALGORITHMS[callHeader.algorithm];
    const isOffloaded = algorithm.place === "nic";
    // A rank with nothing to receive can leave a copy of its input for the agent, and return.
    const mayDetach =
      isOffloaded &&
      call.input !== undefined &&
      SHAPES[call.collective].takes(comm.rank, call.root, comm.size) === 0;
    const fragment = new Fragment(
      this.port,
      comm,
      call,
      callHeader,
      first,
      mayDetach && call.blocking,
    );
    const heldBytes = fragment.stagedBytes ?? 0;
    const isCopied = mayDetach && fragment.stagedBytes !== undefined;
    const postsToLeader = algorithm.participantKind === "leaders" && comm.leader !== comm.rank;
    // A rank that runs its own engine must wait until the operation ends, because no other thread
    // would run the remaining steps.
    fragment.completesAtEnd = isCopied || !(isOffloaded || postsToLeader);
    const detaches = isCopied && this.hasRoomToDetach(heldBytes);
    if (detaches) {
      this.countDetached(comm, 1, heldBytes);
      fragment.onDone = () => this.countDetached(comm, -1, heldBytes);
    }

    if (isOffloaded) {
      this.offloader.post(this.port.agent, comm.context, fragment);
      const mayStartAlone =
        callHeader.fragment > 0 || scheduledMethod(algorithm).bypassesHosts === true;
      if (this.isLastToOffload(comm, callHeader) || mayStartAlone) this.port.ringAgent();
    } else if (postsToLeader) {
      this.offloader.post(comm.worldRanks[comm.leader], comm.context, fragment);
    } else {
      fragment.rdmaTransport = call.rdmaTransport;
      this.engine.post(comm.context, fragment);
    }
    if (!detaches && !fragment.done) yield fragment;
    return fragment.next;
  }

  private hasRoomToDetach(bytes: number): boolean {
    if (this.detached >= MAX_DETACHED || this.detachedBytes >= MAX_DETACHED_BYTES) return false;
    return this.detachedBytes + bytes <= this.reservedBytes || this.port.arena.available > 0;
  }

  private countDetached(comm: CollectiveContext, change: 1 | -1, bytes: number): void {
    comm.outstanding += change;
    this.detached += change;
    this.detachedBytes += change * bytes;
  }

  /**
   * Records in this rank's slot that it has posted the call, and returns whether all the other
   * members of its participant have too. Waking the agent is expensive, and unless the algorithm
   * bypasses the hosts, the agent can do nothing until all of them have posted.
   */
  private isLastToOffload(comm: CollectiveContext, { sequence, fragment }: CallHeader): boolean {
    if (fragment > 0) return false;
    const { memory } = this.port;
    const { agents, slots } = comm;
    const posted = (sequence + 1) | 0;
    memory.store(slots[comm.rank] + OFFLOADED_BYTE, posted);
    const participant = agents.participantOf(comm.rank);
    for (let rank = agents.starts[participant]; rank < agents.starts[participant + 1]; rank++) {
      const theirs = memory.load(slots[rank] + OFFLOADED_BYTE);
      if (((theirs - posted) | 0) < 0) return false;
    }
    return true;
  }
}
