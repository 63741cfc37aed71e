/**
 * Drains the channels between ranks before a checkpoint, so that no message is in flight (Yu,
 * dissertation, 2006, section 4.2). Yu sends a marker down every channel. Here both ends of a
 * channel already count its messages, so one exchange of those counts is enough.
 */
import { MpiError } from "../errors.js";
import type { CollectiveIoCall } from "../io/collective-io-call.js";
import { hasReached } from "../messaging/matching/offloaded-queue-layout.js";
import { badCall, type Caller } from "../runtime/arguments.js";
import type { Session } from "../runtime/session.js";
import { Task } from "../runtime/task.js";

/** The counts that each rank sends to each peer. `Length` is the number of them. */
enum CountField {
  /** The number of the last message that was sent to the peer. */
  Messages,
  /**
   * The sum of the collective sequence numbers of every communicator, live or reclaimed, that has
   * had both this rank and the peer as members.
   */
  Collectives,
  Length,
}

/**
 * Throws if the program has not collected the data of a receive or a collective request. That data
 * is in neither the program's state nor a message queue, so a checkpoint would lose it.
 */
export function checkRequests(caller: Caller, { progress }: Session): void {
  if (progress.uncollected === 0) return;
  const unfinished = [...progress.unfinished].find(
    (task) => task instanceof Task && task.isUncollected,
  );
  const problem =
    unfinished === undefined
      ? "a receive or a collective is complete, but its result has not been collected"
      : `${unfinished.describe().call} is outstanding`;
  throw badCall(
    caller,
    `${problem}, and a restart would lose its data. Wait for the request, or cancel it, first`,
  );
}

/**
 * Returns once every message sent to this rank has been received or is in its queues. It is
 * collective, and throws if the ranks have not all called the same collectives.
 */
export function drain(call: CollectiveIoCall, session: Session): void {
  const { matcher, progress, dispatcher } = session;
  const { firmware } = session.port;
  const peers = dispatcher.world.worldRanks;
  const at = (peer: number, which: CountField): number => peer * CountField.Length + which;

  const mine = new Int32Array(peers.length * CountField.Length);
  for (const peer of peers) mine[at(peer, CountField.Messages)] = firmware.lastNumberSentTo(peer);
  // Ranks free and reclaim a communicator at different times, so it counts for the rest of the job.
  for (const peer of peers)
    mine[at(peer, CountField.Collectives)] = dispatcher.reclaimedSequences[peer];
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
      (peer) =>
        !hasReached(firmware.lastNumberSeenFrom(peer), theirs[at(peer, CountField.Messages)]),
    );
    return awaited.length === 0;
  };
  // `requestAllMessages` suspends any receive queues in the NIC. They can be suspended only a
  // limited number of times, so it is called only if messages are still missing.
  if (isDone()) return;
  matcher.requestAllMessages();
  progress.activity = { describe: () => ({ call: "checkpoint()", peers: awaited }) };
  progress.waitFor({ isDone });
}
