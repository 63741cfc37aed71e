import { Collective } from "../collectives/collective.js";
import { nameOfPurpose, type Purpose } from "../collectives/purposes.js";
import type { MpiError } from "../errors.js";
import type { TypedArray } from "../memory/elements.js";
import type { Membership } from "../runtime/membership.js";
import type { Blocks } from "../runtime/types.js";
import { errorOf, type IoFailure, failureOf, type FileCaller, fileError } from "./failure.js";

/**
 * One collective call on a file. Whatever might fail on some ranks only is done in `attempt`, so
 * that all ranks throw at the same step, and are still in step if the program goes on.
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

  /** Returns once `action` has succeeded on every rank. If not, throws on every rank. */
  attempt<T>(action: () => T): T {
    let outcome: { value: T } | { error: MpiError };
    try {
      outcome = { value: action() };
    } catch (thrown) {
      outcome = { error: fileError(this, thrown) };
    }
    const [failed] = this.share("error" in outcome ? 1 : 0);
    if ("error" in outcome) {
      this.shareValue(failureOf(outcome.error));
      throw outcome.error;
    }
    if (!failed.includes(1)) return outcome.value;
    throw errorOf(
      this.shareValue<IoFailure | undefined>(undefined)[failed.indexOf(1)] as IoFailure,
    );
  }

  /** For each of the numbers, a list of every rank's. */
  share(...numbers: number[]): number[][] {
    const all = this.run(Collective.allgather, Float64Array.from(numbers)) as Float64Array;
    return numbers.map((_, which) =>
      Array.from({ length: this.size }, (_, rank) => all[rank * numbers.length + which]),
    );
  }

  /** For anything but a typed array. */
  shareValue<T>(value: T): T[] {
    return this.run(Collective.allgather, value) as T[];
  }

  exchange<T extends TypedArray>(array: T, counts: readonly number[]): Blocks<T> {
    return this.run(Collective.alltoallv, array, counts) as Blocks<T>;
  }

  countCopied(bytes: number): void {
    this.membership.session.port.memory.meter.copied(bytes);
  }

  private run(collective: Collective, data: unknown, counts?: readonly number[]): unknown {
    const { collectives } = this.membership;
    return collectives.run(collective, data, "sum", 0, counts, undefined, this.purpose);
  }
}
