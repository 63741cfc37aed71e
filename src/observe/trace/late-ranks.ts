/**
 * Finds the *late* ranks: those that others lost much time waiting for. Each wait (waits.ts) is
 * charged to the rank that was waited for, for as long as that rank was computing. Where that rank
 * was waiting itself, the charge passes on to the rank that it waited for. Time that a rank spent
 * loading, or working inside a call, is charged to nobody.
 */
import { type CallSite, nameOfSite, type Trace, type TraceSpan } from "./model.js";
import { firstWhere } from "./search.js";
import { findWaits, type Waits } from "./waits.js";

/** A late rank has cost some other rank this share of the time for which the program ran. */
const MIN_SHARE = 0.1;
/**
 * It has also cost the others this many times what it lost itself, so ranks that take turns are not
 * late.
 */
const MIN_RATIO = 1.25;
/** A charge is passed on at most this often, which bounds the work in a long pipeline. */
const MAX_CHAIN = 64;

export interface LateRank {
  rank: number;
  /** How many ranks waited for it. */
  waiters: number;
  /** The time that they lost in all, and the most that one of them lost. */
  lost: number;
  longest: number;
  /** Where they lost most of that time. */
  waitedIn: CallSite;
  /**
   * The call that it was latest for, in all. It is absent if the rank made no more calls.
   */
  lateFor: CallSite | undefined;
}

/** The time charged to one rank, summed in three ways. Call sites go by `nameOfSite`. */
class Charges {
  readonly byWaiter = new Map<number, number>();
  readonly byWait = new Map<string, number>();
  readonly byNextCall = new Map<string, number>();
}

function add<Key>(sums: Map<Key, number>, key: Key, time: number): void {
  sums.set(key, (sums.get(key) ?? 0) + time);
}

function largest<Key>(sums: Map<Key, number>): [Key, number] {
  return [...sums].reduce((a, b) => (b[1] > a[1] ? b : a));
}

/** Returns the late ranks, beginning with the one that cost the others most. */
export function findLateRanks(trace: Trace, waits = findWaits(trace)): LateRank[] {
  const tracks = trace.tracks.slice(0, trace.ranks);
  // Until the last rank has loaded, a collective could not have ended in any case.
  const allLoaded = tracks.reduce((latest, { loaded }) => Math.max(latest, loaded), 0);
  const charges = chargeWaits(trace, waits, allLoaded);
  const sites = new Map<string, CallSite>();
  for (const { name, location } of tracks.flatMap(({ totals }) => totals))
    sites.set(nameOfSite({ name, location }), { name, location });
  const threshold = Math.max(trace.jitter, MIN_SHARE * (trace.duration - allLoaded));
  const late = charges.flatMap(({ byWaiter, byWait, byNextCall }, rank) => {
    if (byWaiter.size === 0) return [];
    const lost = [...byWaiter.values()].reduce((sum, time) => sum + time);
    const ownLoss = charges.reduce((sum, other) => sum + (other.byWaiter.get(rank) ?? 0), 0);
    const [, longest] = largest(byWaiter);
    const [waitedIn, lateFor] = [byWait, byNextCall].map((sums) => sites.get(largest(sums)[0]));
    if (longest <= threshold || lost <= MIN_RATIO * ownLoss || waitedIn === undefined) return [];
    return [{ rank, waiters: byWaiter.size, lost, longest, waitedIn, lateFor }];
  });
  return late.sort((a, b) => b.lost - a.lost);
}

function chargeWaits({ tracks, ranks }: Trace, waits: Waits, allLoaded: number): Charges[] {
  const charges = Array.from({ length: ranks }, () => new Charges());

  /**
   * `chain` lists the ranks that waited for each other, from the one whose `call` lost the time.
   */
  function charge(call: TraceSpan, chain: number[], rank: number, from: number, to: number): void {
    if (from >= to || chain.includes(rank) || chain.length > MAX_CHAIN) return;
    const { spans, loaded, end, gap } = tracks[rank];
    for (let i = firstWhere(spans, (span) => span.end > from); ; i++) {
      const next = spans.at(i);
      const start = Math.max(from, loaded, spans[i - 1]?.end ?? 0);
      const time = Math.min(to, next?.start ?? end) - start;
      const isUnknown = gap !== undefined && start >= gap.start && start < gap.end;
      if (time > 0 && !isUnknown) {
        add(charges[rank].byWaiter, chain[0], time);
        add(charges[rank].byWait, nameOfSite(call), time);
        add(charges[rank].byNextCall, next ? nameOfSite(next) : "", time);
      }
      if (next === undefined || next.start >= to) return;
      const wait = waits.get(next);
      if (wait === undefined) continue;
      const [since, until] = [Math.max(from, next.start), Math.min(to, wait.until)];
      charge(call, [...chain, rank], wait.cause, since, until);
    }
  }

  tracks.slice(0, ranks).forEach(({ spans }, rank) => {
    for (const span of spans) {
      const wait = waits.get(span);
      const from = span.collective === "" ? span.start : Math.max(span.start, allLoaded);
      if (wait !== undefined) charge(span, [rank], wait.cause, from, wait.until);
    }
  });
  return charges;
}
