/**
 * The state that a rank reports to the launcher, on request or when its job ends. The launcher
 * builds its deadlock and end-of-job reports from these snapshots. They cross threads and
 * processes, so they hold only plain data.
 */
import type { CallHeader } from "../collectives/call-header.js";
import { describeData, elementBytes } from "../messaging/datatype.js";
import type { Stats } from "../observe/stats.js";
import type { Session } from "./session.js";
import type { Waiting } from "./supervisor.js";
import { describeAny, Task } from "./task.js";

/** How many items of a list a snapshot includes. */
const MAX_LISTED = 3;

export interface CommSnapshot {
  context: number;
  /** The sequence number that the communicator's next collective will have. */
  sequence: number;
  /** The call headers of the communicator's latest collectives. */
  recent: CallHeader[];
}

/** The length of a list, and descriptions of its first few items. */
export interface Tally {
  count: number;
  examples: string[];
}

export interface RankSnapshot {
  rank: number;
  /** What the rank is waiting for, or undefined if it is neither blocked nor awaiting a request. */
  waiting: Waiting | undefined;
  comms: CommSnapshot[];
  /**
   * The call headers of collectives that reached this rank's engine and have not finished there.
   */
  unmatchedCollectives: CallHeader[];
  /** The messages that have arrived and that the program has not received. */
  unreceived: Tally;
  /** The program's incomplete requests. */
  unfinished: Tally;
  /** Sentences that describe the packets that are waiting for a module to be uploaded. */
  unhandled: string[];
  stats: Stats;
}

function tally<T>(items: readonly T[], describe: (item: T) => string): Tally {
  return { count: items.length, examples: items.slice(0, MAX_LISTED).map(describe) };
}

function waitingOf({ progress }: Session): Waiting | undefined {
  if (progress.isBlocked) return progress.activity?.describe();
  if (progress.polled instanceof Task) return describeAny("test", [progress.polled]);
  if (progress.polled !== undefined) return progress.polled.describe();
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
