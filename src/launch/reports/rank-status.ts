/** Formats the table of where each rank is, which explains a deadlock, a timeout or Ctrl-C. */
import { isAbsolute, relative } from "node:path";
import { inspect } from "node:util";
import type { Waiting } from "../../runtime/supervisor.js";
import { unpack } from "../threads/carried-error.js";
import type { RankStatus } from "../threads/protocol.js";
import { formatRanks, formatTable, groupBy } from "./table.js";

const MAX_ROWS = 40;
/** The most lines about packets that wait for a module that their rank has not uploaded. */
const MAX_UNHANDLED = 4;
const MAX_REJECTIONS = 3;
/** Fewer ranks than this are clearer on a row each than on one row that says "its rank + 1". */
const MIN_IN_PATTERN = 5;

interface Row {
  rank: number;
  call: string;
  /** The world ranks that this rank waits for. */
  peers: readonly number[];
  /** The text of the "for" column, which describes `peers`. */
  whom: string;
  location: string;
}

type StatusByRank = ReadonlyMap<number, RankStatus>;

/** Returns the ranks that a call waits for. For a collective, those have not yet entered it. */
function awaitedRanks({ peers, collective }: Waiting, statuses: StatusByRank): readonly number[] {
  if (collective === undefined) return peers;
  return peers.filter((peer) => {
    const comm = statuses
      .get(peer)
      ?.snapshot.comms.find(({ context }) => context === collective.context);
    return comm === undefined || ((comm.sequence - collective.sequence) | 0) <= 0;
  });
}

function shortPath(location: string): string {
  const near = isAbsolute(location) ? relative(process.cwd(), location) : location;
  return near.startsWith("..") ? location : near;
}

function rowOf(rank: number, statuses: StatusByRank, isUnreachable: boolean): Row {
  const status = statuses.get(rank);
  const waiting = status?.snapshot.waiting;
  if (status === undefined || waiting === undefined) {
    const unfinished = isUnreachable ? "(unreachable)" : "(running, not waiting in MPI)";
    const call = status?.hasFinished ? "(finished)" : unfinished;
    return { rank, call, peers: [], whom: "", location: "" };
  }
  const peers = awaitedRanks(waiting, statuses);
  const several = waiting.collective === undefined && !waiting.needsAll ? "any of ranks" : "ranks";
  const whom =
    peers.length === 0 ? "" : `${peers.length === 1 ? "rank" : several} ${formatRanks(peers)}`;
  return { rank, call: waiting.call, peers, whom, location: shortPath(status.location ?? "") };
}

/** Lets ranks that each wait for the same neighbour, as in a ring, share a row. */
function nameNeighbours(rows: Row[], ranks: number): void {
  const stepOf = (row: Row): number => (row.peers[0] - row.rank + ranks) % ranks;
  const withOnePeer = rows.filter((row) => row.peers.length === 1);
  for (const alike of groupBy(withOnePeer, (row) => `${row.call} ${row.location} ${stepOf(row)}`)) {
    if (alike.length < MIN_IN_PATTERN) continue;
    const step = stepOf(alike[0]);
    for (const row of alike)
      row.whom = step <= ranks / 2 ? `its rank + ${step}` : `its rank - ${ranks - step}`;
  }
}

/** Describes the ranks' unhandled rejections. Ranks with the same one share a paragraph. */
function describeRejections(rows: readonly Row[], statuses: StatusByRank): string[] {
  const rejections = rows.flatMap(({ rank }) => {
    const rejection = statuses.get(rank)?.rejection;
    return rejection === undefined ? [] : [{ rank, text: inspect(unpack(rejection)) }];
  });
  return groupBy(rejections, ({ text }) => text)
    .slice(0, MAX_REJECTIONS)
    .map((alike) => {
      const who = `${alike.length === 1 ? "rank" : "ranks"} ${formatRanks(alike.map(({ rank }) => rank))}`;
      return `${who} blocked with a rejection unhandled, which may be the cause:\n${alike[0].text}`;
    });
}

/** A rank that sent no status is shown as running, unless it is listed in `unreachable`. */
export function rankStatusTable(
  statuses: readonly RankStatus[],
  ranks: number,
  unreachable: readonly number[] = [],
): string {
  const byRank = new Map(statuses.map((status) => [status.snapshot.rank, status]));
  const rows = Array.from({ length: ranks }, (_, rank) =>
    rowOf(rank, byRank, unreachable.includes(rank)),
  );
  nameNeighbours(rows, ranks);
  const folded = groupBy(rows, ({ call, whom, location }) => `${call} ${whom} ${location}`);
  const table = formatTable([
    ["rank", "waits in", "for", "at"],
    ...folded.slice(0, MAX_ROWS).map((alike) => {
      const [{ call, whom, location }] = alike;
      return [formatRanks(alike.map((row) => row.rank)), call, whom, location];
    }),
  ]);
  const hidden = folded.slice(MAX_ROWS).flat().length;
  const unhandled = rows.flatMap(({ rank }) => byRank.get(rank)?.snapshot.unhandled ?? []);
  const more = hidden === 0 ? [] : [`  and ${hidden} more ranks`];
  const rejections = describeRejections(rows, byRank);
  return [table, ...more, ...unhandled.slice(0, MAX_UNHANDLED), ...rejections].join("\n");
}
