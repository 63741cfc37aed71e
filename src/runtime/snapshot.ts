/** What a rank tells the launcher of itself, when asked or when its job ends. Plain data. */
import type { CallHeader } from "../collectives/call-header.js";
import { describeData, elementBytes } from "../messaging/datatype.js";
import type { Stats } from "../observe/stats.js";
import type { Session } from "./session.js";
import type { Waiting } from "./supervisor.js";
import { describeAny } from "./task.js";

/** Of a longer list, the rest are only counted. */
const MAX_LISTED = 3;

export interface CommSnapshot {
  context: number;
  /** The number that its next collective would have. */
  sequence: number;
  recent: CallHeader[];
}

export interface Tally {
  count: number;
  examples: string[];
}

export interface RankSnapshot {
  rank: number;
  waiting: Waiting | undefined;
  comms: CommSnapshot[];
  /** Collectives that reached this rank's engine and did not end there. */
  unmatchedCollectives: CallHeader[];
  unreceived: Tally;
  unfinished: Tally;
  /** Sentences about packets that wait for a module. */
  unhandled: string[];
  stats: Stats;
}

function tally<T>(items: readonly T[], describe: (item: T) => string): Tally {
  return { count: items.length, examples: items.slice(0, MAX_LISTED).map(describe) };
}

function waitingOf({ progress }: Session): Waiting | undefined {
  if (progress.isBlocked) return progress.activity?.describe();
  return progress.awaited.size > 0 ? describeAny("await", [...progress.awaited]) : undefined;
}

export function takeSnapshot(session: Session): RankSnapshot {
  const { dispatcher, matcher, progress } = session;
  const held = [...session.attributes.values()].flatMap((holder) => holder.heldMessages?.() ?? []);
  return {
    rank: session.port.self,
    waiting: waitingOf(session),
    comms: [...dispatcher.comms.values()].map((comm) => ({
      context: comm.context,
      sequence: comm.sequence,
      recent: comm.recentCalls(),
    })),
    unmatchedCollectives: dispatcher.engine.unfinished().slice(0, MAX_LISTED),
    unreceived: tally(
      [...matcher.unreceived(), ...held],
      ({ type, bytes, source, tag }) =>
        `${describeData(type, bytes / elementBytes(type))} from rank ${source} with tag ${tag}`,
    ),
    unfinished: tally([...progress.unfinished], (request) => {
      const { call, peers, collective } = request.describe();
      return collective === undefined && peers.length === 1
        ? `${call} with rank ${peers[0]}`
        : call;
    }),
    unhandled: session.modules.describeUnhandled().slice(0, MAX_LISTED),
    stats: session.stats(),
  };
}
