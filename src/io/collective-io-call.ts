import { Collective } from "../collectives/collective.js";
import { nameOfPurpose, type Purpose } from "../collectives/purposes.js";
import type { MpiError } from "../errors.js";
import type { TypedArray } from "../memory/elements.js";
import type { Membership } from "../runtime/membership.js";
import type { Blocks } from "../runtime/types.js";
import { errorOf, type IoFailure, failureOf, type FileCaller, fileError } from "./failure.js";

/**
 * One collective call on a file or a checkpoint, with the internal collectives that it needs. Any
 * work that might fail on only some ranks is done in `attempt`. All ranks then throw at the same
 * point, so their collectives still match if the program catches the error and goes on.
 */
export class CollectiveIoCall implements FileCaller {
  readonly name: string;
  readonly worldRank: number;
  readonly rank: number;
  readonly size: number;

  constructor(
    private readonly membership: Membership,
    private readonly purpose: Purpose,
    readonly path?: string,
  ) {
    this.name = nameOfPurpose(purpose);
    this.worldRank = membership.checkOpen(this.name).session.port.self;
    this.rank = membership.comm.rank;
    this.size = membership.comm.size;
  }

  /**
   * Runs `action`, and returns once it has succeeded on every rank. If it fails on any rank, every
   * rank throws: its own error if it has one, or else that of the lowest rank that failed.
   */
  attempt<T>(action: () => T): T {
    let outcome: { value: T } | { error: MpiError };
    try {
      outcome = { value: action() };
    } catch (thrown) {
      outcome = { error: fileError(this, thrown) };
    }
    const [failed] = this.allgatherNumbers("error" in outcome ? 1 : 0);
    if ("error" in outcome) {
      this.allgatherValue(failureOf(outcome.error));
      throw outcome.error;
    }
    if (!failed.includes(1)) return outcome.value;
    throw errorOf(
      this.allgatherValue<IoFailure | undefined>(undefined)[failed.indexOf(1)] as IoFailure,
    );
  }

  /** An allgather of numbers. Entry `[i][r]` of the result is rank r's i-th argument. */
  allgatherNumbers(...numbers: number[]): number[][] {
    const all = this.run(Collective.allgather, Float64Array.from(numbers)) as Float64Array;
    return numbers.map((_, which) =>
      Array.from({ length: this.size }, (_, rank) => all[rank * numbers.length + which]),
    );
  }

  /** An allgather of one value from each rank. The value must not be a typed array. */
  allgatherValue<T>(value: T): T[] {
    return this.run(Collective.allgather, value) as T[];
  }

  /** An alltoallv, which sends `counts[r]` elements of the array to rank r. */
  exchange<T extends TypedArray>(array: T, counts: readonly number[]): Blocks<T> {
    return this.run(Collective.alltoallv, array, counts) as Blocks<T>;
  }

  isInNodeMemory(array: TypedArray): boolean {
    return this.membership.session.port.memory.holds(array);
  }

  countCopied(bytes: number): void {
    this.membership.session.port.memory.meter.copied(bytes);
  }

  private run(collective: Collective, data: unknown, counts?: readonly number[]): unknown {
    const { collectives } = this.membership;
    return collectives.runFor(this.purpose, collective, data, counts);
  }
}
