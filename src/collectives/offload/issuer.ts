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

/** How far a rank may run ahead with calls that it does not wait for. */
const MAX_DETACHED = 1024;
const MAX_DETACHED_BYTES = 64 * MIB;
/** How much of that all a node's ranks may take from the reserve, once mpi.alloc has filled it. */
const RESERVED_DETACHED_BYTES = 32 * MIB;

/** Yields each part that must be done before it can go on. */
export type Progression<T = void> = Generator<Fragment, T, void>;

/** Turns a rank's call into operations for an engine: its own, or its agent's. */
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
   * The first operation of a call whose size only the root knows goes by the algorithm in the
   * signature, which all can name. It carries the data if it can, and otherwise announces the size
   * and the root's choice. Returns the algorithm that is to carry the data that is left, if any is.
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

  /** Moves a call's data, in operations numbered from `signature.part`. */
  *issueData(comm: CollectiveContext, call: Call, callHeader: CallHeader): Progression {
    const total = call.count;
    const length = fragmentLength(comm, call, ALGORITHMS[callHeader.algorithm]);
    let fragment = callHeader.fragment;
    if (isVariableCount(call)) {
      // Each part says whether this rank is needed for another.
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

  /** Returns the part's `next`. */
  private *post(
    comm: CollectiveContext,
    call: Call,
    callHeader: CallHeader,
    first: number,
  ): Progression<number> {
    const algorithm = ALGORITHMS[callHeader.algorithm];
    const isOffloaded = algorithm.place === "nic";
    // A rank with nothing to receive can leave a copy of its data with the agent, and go.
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
    // On its own engine a rank must stay to the end, for nobody else would run the remaining steps.
    const postsToLeader = algorithm.participantKind === "leaders" && comm.leader !== comm.rank;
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

  /** A wake-up is dear, and the agent can do nothing until all the members have posted. */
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
