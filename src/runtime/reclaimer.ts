/**
 * Reclaims the communicators that the program has freed, without making any rank wait for another.
 *
 * Other ranks may read a rank's slot, and write to its standing buffers, until they too have freed
 * the communicator and finished its collectives. So the ranks count themselves up a binomial tree,
 * and rank 0 then sends word back down it:
 *
 *   Freed     | context | the sequence number that the next collective would have had |
 *   Reclaim   | context |
 *
 * This is no collective call, so if some rank never frees the communicator, nothing is left
 * unfinished. The others only keep its memory until the job ends.
 */
import type { CollectiveContext } from "../collectives/collective-context.js";
import { OffloadKind } from "../collectives/offload/offloader.js";
import { MpiError } from "../errors.js";
import { BODY, sourceOf } from "../nic/record.js";
import type { Session } from "./session.js";

/** What a rank knows of a communicator that it, or a rank below it in the tree, has freed. */
interface Freeing {
  /** The communicator, once this rank has freed it and its collectives here have finished. */
  comm: CollectiveContext | undefined;
  /** The reports of this rank's children, each of which stands for its whole subtree. */
  readonly reports: { worldRank: number; sequence: number }[];
}

function parentOf({ rank, worldRanks }: CollectiveContext): number {
  return worldRanks[rank & (rank - 1)];
}

function childCountOf({ rank, size }: CollectiveContext): number {
  let count = 0;
  for (let bit = 1; (rank & bit) === 0 && rank + bit < size; bit *= 2) count++;
  return count;
}

/**
 * A rank must have its `Reclaimer` before it joins in making a communicator, as another rank may
 * free that at once.
 */
export class Reclaimer {
  private readonly freeing = new Map<number, Freeing>();
  /** The freed communicators that still had collectives in progress on this rank. */
  private busy: CollectiveContext[] = [];
  /** The communicators that no rank uses any more. */
  private readonly unused: CollectiveContext[] = [];

  constructor(private readonly session: Session) {
    const { port } = session;
    const { i32 } = port.memory;
    port.on(OffloadKind.Freed, (record) => {
      const freeing = this.freeingOf(i32[(record >>> 2) + BODY]);
      const sequence = i32[(record >>> 2) + BODY + 1];
      freeing.reports.push({ worldRank: sourceOf(i32, record), sequence });
      this.reportIfComplete(freeing);
    });
    port.on(OffloadKind.Reclaim, (record) =>
      this.announce(this.freeingOf(i32[(record >>> 2) + BODY])),
    );
  }

  /** Takes over a communicator that the program has freed. */
  add(comm: CollectiveContext): void {
    this.busy.push(comm);
    this.advance();
  }

  /**
   * Reclaims what has become unused. Closing an algorithm's state may block, so that is done here,
   * when the program makes or frees a communicator, and not in a record's handler.
   */
  advance(): void {
    const { busy, session } = this;
    if (busy.length + this.freeing.size + this.unused.length === 0) return;
    // A rank whose collectives never have to wait does not otherwise read its mailbox.
    session.progress.drain();
    this.busy = busy.filter((comm) => comm.outstanding > 0);
    for (const comm of busy.filter(({ outstanding }) => outstanding === 0)) {
      const freeing = this.freeingOf(comm.context);
      freeing.comm = comm;
      this.reportIfComplete(freeing);
    }
    for (const comm of this.unused.splice(0)) session.dispatcher.freeComm(comm);
  }

  private freeingOf(context: number): Freeing {
    const freeing = this.freeing.get(context) ?? { comm: undefined, reports: [] };
    this.freeing.set(context, freeing);
    return freeing;
  }

  private reportIfComplete(freeing: Freeing): void {
    const { comm, reports } = freeing;
    if (comm === undefined || reports.length < childCountOf(comm)) return;
    const { port, supervisor } = this.session;
    // The audit at the end of the job cannot see a communicator that has been reclaimed.
    const other = reports.find(({ sequence }) => sequence !== comm.sequence);
    if (other !== undefined) {
      const lead = (comm.sequence - other.sequence) | 0;
      const [more, fewer] = lead > 0 ? [port.self, other.worldRank] : [other.worldRank, port.self];
      const message =
        `ranks disagree on how many collectives came before free(): rank ${more} called ` +
        `${Math.abs(lead)} more on the communicator than rank ${fewer}`;
      supervisor.fail(new MpiError("ERR_MPI_MISMATCH", message));
    }
    if (comm.rank === 0) this.announce(freeing);
    else port.sendWords(parentOf(comm), OffloadKind.Freed, [comm.context, comm.sequence]);
  }

  /** Tells this rank's children that every rank has done with the communicator. */
  private announce({ comm, reports }: Freeing): void {
    if (comm === undefined) throw new Error("a communicator was reclaimed before it was freed");
    for (const { worldRank } of reports)
      this.session.port.sendWord(worldRank, OffloadKind.Reclaim, comm.context);
    this.freeing.delete(comm.context);
    this.unused.push(comm);
  }
}
