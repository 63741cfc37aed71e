import { Collective } from "../../collectives/collective.js";
import { nameOfPurpose, type Purpose } from "../../collectives/purposes.js";
import { MpiError } from "../../errors.js";
import { elementOf, sizeOf, type TypedArray } from "../../memory/elements.js";
import { describeData } from "../../messaging/datatype.js";
import { NO_KEY } from "../../nic/one-sided/access.js";
import type { TargetRegion } from "../../nic/one-sided/accessor.js";
import { Origin } from "../../nic/one-sided/origin.js";
import type { Membership } from "../membership.js";
import type { Session } from "../session.js";

/** One rank's part of a window, as every rank knows it. */
export interface WindowPart extends TargetRegion {
  /** The part's length, in elements. */
  readonly length: number;
}

/** An array on each rank of a communicator, registered so that the other ranks can access it. */
export interface Exposed {
  /** This rank's own array. */
  readonly local: TypedArray;
  /** The key of the region that `local` is registered as. */
  readonly key: number;
  /** Every rank's part, indexed by its rank in the communicator. */
  readonly parts: readonly WindowPart[];
}

/**
 * The state that all of one rank's windows and locks share for one job. It allocates and registers
 * their memory, and has the `Origin` through which the rank makes one-sided accesses.
 */
export class OneSided {
  readonly origin: Origin;
  /** The numbers of the latest window and the latest lock, keyed by the call that creates them. */
  private readonly lastNumbers = new Map<Purpose, number>();

  constructor(private readonly session: Session) {
    this.origin = new Origin(session.port, session.progress);
  }

  /**
   * Collective. Allocates and registers an array on each rank, and exchanges their keys and
   * lengths. If any node lacks the memory, it throws on every rank, so that the ranks stay in step.
   */
  expose(membership: Membership, purpose: Purpose, Type: unknown, length: unknown): Exposed {
    const local = this.tryAlloc(purpose, Type, length);
    if (local instanceof MpiError) {
      share(membership, purpose, [NO_KEY, 0, 0]);
      throw local;
    }
    const key = this.session.port.regions.register(local.byteOffset, sizeOf(local));
    const parts = share(membership, purpose, [key, elementOf(local), local.length]).map(
      ([key, element, length], rank): WindowPart => ({
        rank: membership.comm.worldRanks[rank],
        key,
        element,
        length,
      }),
    );
    const exposed = { local, key, parts };
    const lacking = parts.find((part) => part.key === NO_KEY);
    if (lacking !== undefined) {
      this.withdraw(exposed);
      throw new MpiError(
        "ERR_MPI_NO_MEMORY",
        `${nameOfPurpose(purpose)} on rank ${this.session.port.self}: the node of rank ${lacking.rank} ` +
          "has no room for that rank's part. Ask for less there, or use more nodes",
        { rank: lacking.rank },
      );
    }
    const mismatched = parts.find(({ element }) => element !== parts[0].element);
    if (mismatched !== undefined) this.session.supervisor.fail(mismatchOf(parts[0], mismatched));
    return exposed;
  }

  /** Deregisters and releases this rank's array. No rank may still be accessing it. */
  withdraw({ local, key }: Exposed): void {
    this.session.port.regions.deregister(key);
    this.session.allocations.releaseForWindow(local);
  }

  /**
   * Collective. Returns the number by which reports refer to a new window or lock. No other of its
   * kind has that number on any of the communicator's ranks.
   */
  agreeOnNumber(membership: Membership, purpose: Purpose): number {
    const taken = share(membership, purpose, [this.lastNumbers.get(purpose) ?? 0]).flat();
    const number = Math.max(...taken) + 1;
    this.lastNumbers.set(purpose, number);
    return number;
  }

  private tryAlloc(purpose: Purpose, Type: unknown, length: unknown): TypedArray | MpiError {
    try {
      return this.session.allocations.allocForWindow(nameOfPurpose(purpose), Type, length);
    } catch (error) {
      if (error instanceof MpiError && error.code === "ERR_MPI_NO_MEMORY") return error;
      throw error;
    }
  }
}

/** Allgathers a few numbers from each rank, and returns them as a list for each rank. */
function share({ collectives, comm }: Membership, purpose: Purpose, mine: number[]): number[][] {
  const input = Float64Array.from(mine);
  const all = collectives.runFor(purpose, Collective.allgather, input);
  return comm.worldRanks.map((_, rank) => [
    ...(all as Float64Array).subarray(rank * mine.length, (rank + 1) * mine.length),
  ]);
}

function mismatchOf(...sides: WindowPart[]): MpiError {
  const calls = sides.map(
    ({ rank, element, length }) => `rank ${rank} asked for ${describeData(element, length)}`,
  );
  const message = `ranks disagree on the element type in createWindow: ${calls.join(", but ")}`;
  return new MpiError("ERR_MPI_MISMATCH", message);
}
