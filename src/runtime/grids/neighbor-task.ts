/**
 * The task of a neighbour collective, which `Neighborhood` starts as a send to and a receive from
 * each neighbour. The receives accept any tag. That leaves the tag free to describe the sender's
 * call, so that a mismatch between ranks is detected when the message arrives:
 *
 *   | 0 | the low bits of the sequence number: 25 bits | is alltoall: 1 bit | data type: 5 bits |
 */
import {
  describeCallHeader,
  disagreement,
  mismatch,
  type CallHeader,
} from "../../collectives/call-header.js";
import { Collective } from "../../collectives/collective.js";
import { type DataType, elementBytes, isArrayType } from "../../messaging/datatype.js";
import type { Membership } from "../membership.js";
import { RuntimePurpose } from "../purposes.js";
import type { Block, Waiting } from "../supervisor.js";
import { Task } from "../task.js";
import { PROC_NULL, type Status } from "../types.js";

const TYPE_MASK = 0b11111;
const ALLTOALL_BIT = 0b100000;
const SEQUENCE_SHIFT = 6;
const SEQUENCE_MASK = 2 ** 25 - 1;

export function tagOf({ sequence, collective, type }: CallHeader): number {
  const kind = collective === Collective.alltoall ? ALLTOALL_BIT : 0;
  return ((sequence & SEQUENCE_MASK) << SEQUENCE_SHIFT) | kind | type;
}

/**
 * Rebuilds the call header of a message's sender, whose world rank is `caller`. The fields that the
 * message does not carry are taken from this rank's own header, `mine`.
 */
function callHeaderOf({ tag, bytes }: Status, caller: number, mine: CallHeader): CallHeader {
  const type: DataType = tag & TYPE_MASK;
  const isAlltoall = (tag & ALLTOALL_BIT) !== 0;
  return {
    ...mine,
    sequence: (mine.sequence & ~SEQUENCE_MASK) | (tag >> SEQUENCE_SHIFT),
    collective: isAlltoall ? Collective.alltoall : Collective.allgather,
    detail: isAlltoall ? RuntimePurpose.neighborAlltoall : RuntimePurpose.neighborAllgather,
    type,
    total: isArrayType(type) ? bytes / elementBytes(type) : 0,
    caller,
  };
}

export class NeighborTask extends Task {
  /**
   * `neighbors`, `sends` and `receives` are indexed by side: 2d is the neighbour before this rank
   * in dimension d, and 2d + 1 the one after.
   */
  constructor(
    private readonly membership: Membership,
    private readonly callHeader: CallHeader,
    private readonly blocking: boolean,
    private readonly neighbors: readonly number[],
    private readonly sends: readonly Task[],
    private readonly receives: readonly Task[],
    protected readonly produce: () => unknown,
  ) {
    super(membership.session.progress);
    // The constructor holds one count itself, so that the task also finishes on a grid of no
    // dimensions, which has no sends or receives.
    let pending = sends.length + receives.length + 1;
    const countDown = (): void => {
      if (--pending === 0) this.finish();
    };
    for (const send of sends) whenDone(send, countDown);
    for (const receive of receives) {
      whenDone(receive, () => {
        this.checkSender(receive.status);
        countDown();
      });
    }
    countDown();
  }

  override get hasFailed(): boolean {
    return this.receives.some((receive) => receive.hasFailed);
  }

  describe(): Waiting {
    const { neighbors, sends, receives, callHeader } = this;
    const { context, worldRanks } = this.membership.comm;
    const awaited = neighbors.filter(
      (_, side) => !sends[side].isDone() || !receives[side].isDone(),
    );
    return {
      call: (this.blocking ? "" : "i") + describeCallHeader(callHeader),
      peers: [...new Set(awaited)].map((rank) => worldRanks[rank]).sort((a, b) => a - b),
      collective: { context, sequence: callHeader.sequence },
    };
  }

  uses(block: Block): boolean {
    return [...this.sends, ...this.receives].some((task) => !task.isDone() && task.uses(block));
  }

  /** Fails the job if the received message shows that its sender made a different call. */
  private checkSender(status: Status | undefined): void {
    if (status === undefined || status.source === PROC_NULL) return;
    const { session, comm } = this.membership;
    const theirs = callHeaderOf(status, comm.worldRanks[status.source], this.callHeader);
    const topic = disagreement(this.callHeader, theirs);
    if (topic !== undefined) session.supervisor.fail(mismatch(this.callHeader, theirs, topic));
  }
}

function whenDone(task: Task, action: () => void): void {
  if (task.isDone()) action();
  else task.onDone = action;
}
