import { MIB } from "../memory/layout.js";
import type { HostPort } from "../nic/host-port.js";
import type { Algorithm } from "./algorithm.js";
import type { Call } from "./call.js";
import { SHAPES } from "./collective.js";
import type { Engine } from "./engine/engine.js";
import { scheduledMethod } from "./engine/roster.js";
import type { Group } from "./group.js";
import type { Offloader } from "./offload.js";
import { Part } from "./part.js";
import { partLength } from "./part-length.js";
import { ALGORITHMS } from "./registry.js";
import { isRagged, isSized, NO_ALGORITHM, type Signature } from "./signature.js";
import { OFFLOADED_BYTE } from "./slot.js";

/** How far a rank may run ahead with calls that it does not wait for. */
const MAX_DETACHED = 1024;
const MAX_DETACHED_BYTES = 64 * MIB;
/** How much of that all a node's ranks may take from the reserve, once mpi.alloc has filled it. */
const RESERVED_DETACHED_BYTES = 32 * MIB;

/** Yields each part that must be done before it can go on. */
export type Progression<T = void> = Generator<Part, T, void>;

/** Turns a rank's call into operations for an engine: its own, or its agent's. */
export class Poster {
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
  *open(
    group: Group,
    call: Call,
    signature: Signature,
    chosen: Algorithm,
  ): Progression<Algorithm | undefined> {
    const length = partLength(group, call, chosen);
    const isAnnounced = isSized(call) && (chosen.id !== signature.algorithm || length < call.count);
    const first = isAnnounced
      ? { ...signature, next: chosen.id }
      : { ...signature, count: isRagged(call) ? length : call.count };
    const next = yield* this.post(group, call, first, 0);
    return next === NO_ALGORITHM ? undefined : ALGORITHMS[next];
  }

  /** Moves a call's data, in operations numbered from `signature.part`. */
  *carry(group: Group, call: Call, signature: Signature): Progression {
    const total = call.count;
    const length = partLength(group, call, ALGORITHMS[signature.algorithm]);
    let part = signature.part;
    if (isRagged(call)) {
      // Each part says whether this rank is needed for another.
      for (let next = signature.algorithm; next !== NO_ALGORITHM; part++)
        next = yield* this.post(group, call, { ...signature, part, count: length }, part * length);
      return;
    }
    let first = 0;
    do {
      const count = Math.min(length, total - first);
      yield* this.post(group, call, { ...signature, part: part++, count }, first);
      first += count;
    } while (first < total);
  }

  /** Returns the part's `next`. */
  private *post(
    group: Group,
    call: Call,
    signature: Signature,
    first: number,
  ): Progression<number> {
    const algorithm = ALGORITHMS[signature.algorithm];
    const isOffloaded = algorithm.place === "nic";
    // A rank with nothing to receive can leave a copy of its data with the agent, and go.
    const mayDetach =
      isOffloaded &&
      call.input !== undefined &&
      SHAPES[call.collective].takes(group.rank, call.root, group.size) === 0;
    const part = new Part(this.port, group, call, signature, first, mayDetach && call.blocking);
    const heldBytes = part.stagedBytes ?? 0;
    const isCopied = mayDetach && part.stagedBytes !== undefined;
    // On its own engine a rank must stay to the end, for nobody else would run the remaining steps.
    const isLed = algorithm.actors === "leaders" && group.leader !== group.rank;
    part.lingers = isCopied || !(isOffloaded || isLed);
    const detaches = isCopied && this.hasRoomToDetach(heldBytes);
    if (detaches) {
      this.countDetached(group, 1, heldBytes);
      part.onDone = () => this.countDetached(group, -1, heldBytes);
    }

    if (isOffloaded) {
      this.offloader.post(this.port.agent, group.context, part);
      const mayStartAlone = signature.part > 0 || scheduledMethod(algorithm).bypassesHosts === true;
      if (this.isLastToOffload(group, signature) || mayStartAlone) this.port.ringAgent();
    } else if (isLed) {
      this.offloader.post(group.worldRanks[group.leader], group.context, part);
    } else {
      part.lane = call.lane;
      this.engine.post(group.context, part);
    }
    if (!detaches && !part.done) yield part;
    return part.next;
  }

  private hasRoomToDetach(bytes: number): boolean {
    if (this.detached >= MAX_DETACHED || this.detachedBytes >= MAX_DETACHED_BYTES) return false;
    return this.detachedBytes + bytes <= this.reservedBytes || this.port.arena.available > 0;
  }

  private countDetached(group: Group, change: 1 | -1, bytes: number): void {
    group.outstanding += change;
    this.detached += change;
    this.detachedBytes += change * bytes;
  }

  /** A wake-up is dear, and the agent can do nothing until all the members have posted. */
  private isLastToOffload(group: Group, { sequence, part }: Signature): boolean {
    if (part > 0) return false;
    const { memory } = this.port;
    const { agents, slots } = group;
    const posted = (sequence + 1) | 0;
    memory.store(slots[group.rank] + OFFLOADED_BYTE, posted);
    const participant = agents.participantOf(group.rank);
    for (let rank = agents.starts[participant]; rank < agents.starts[participant + 1]; rank++) {
      const theirs = memory.load(slots[rank] + OFFLOADED_BYTE);
      if (((theirs - posted) | 0) < 0) return false;
    }
    return true;
  }
}
