/**
 * Empties the channels before a checkpoint (Yu, dissertation, 2006, section 4.2). That sends a marker
 * down every channel. Both ends count their messages here anyway, so one exchange of counts does.
 */
import { MpiError } from "../errors.js";
import type { CollectiveIoCall } from "../io/collective-io-call.js";
import { hasReached } from "../messaging/matching/numbering.js";
import { badCall, type Caller } from "../runtime/arguments.js";
import type { Session } from "../runtime/session.js";
import { Task } from "../runtime/task.js";

/** What each rank tells each other. */
enum CountField {
  Messages,
  /** The sum of the sequence numbers of the communicators that the two share. */
  Collectives,
  Length,
}

/** What a request brings is in neither the program's state nor a queue until it is collected. */
export function checkRequests(caller: Caller, { progress }: Session): void {
  if (progress.uncollected === 0) return;
  const unfinished = [...progress.unfinished].find((task) => task instanceof Task && task.isOwed);
  const problem =
    unfinished === undefined
      ? "a receive or a collective is complete, but its result has not been collected"
      : `${unfinished.describe().call} is outstanding`;
  throw badCall(
    caller,
    `${problem}, and a restart would lose its data. Wait for the request, or cancel it, first`,
  );
}

/** Collective. Returns once every message sent to this rank has been received, or is in its queues. */
export function drain(call: CollectiveIoCall, session: Session): void {
  const { messenger, matcher, progress, dispatcher } = session;
  const { numbering } = messenger;
  const peers = dispatcher.world.worldRanks;
  const at = (peer: number, which: CountField): number => peer * CountField.Length + which;

  const mine = new Int32Array(peers.length * CountField.Length);
  for (const peer of peers) mine[at(peer, CountField.Messages)] = numbering.lastSentTo(peer);
  for (const { worldRanks, sequence } of dispatcher.comms.values()) {
    for (const peer of worldRanks) mine[at(peer, CountField.Collectives)] += sequence;
  }
  const counts = peers.map(() => CountField.Length);
  const theirs = call.exchange(mine, counts).data;

  call.attempt(() => {
    const other = peers.find(
      (peer) => mine[at(peer, CountField.Collectives)] !== theirs[at(peer, CountField.Collectives)],
    );
    if (other === undefined) return;
    throw new MpiError(
      "ERR_MPI_MISMATCH",
      `checkpoint on rank ${call.rank}: it and rank ${other} have not called the same collectives ` +
        "on their communicators. All ranks must call a collective on the same side of a checkpoint",
      { rank: call.rank },
    );
  });

  let awaited = peers;
  const isDone = (): boolean => {
    awaited = awaited.filter(
      (peer) => !hasReached(numbering.lastSeenFrom(peer), theirs[at(peer, CountField.Messages)]),
    );
    return awaited.length === 0;
  };
  // Receive queues in the NIC can be suspended only so often, so not without need.
  if (isDone()) return;
  matcher.showAll();
  progress.activity = { describe: () => ({ call: "checkpoint()", peers: awaited }) };
  progress.waitFor({ isDone });
}
