/** An interior rank's side of the application-bypass reduction. signal-handler.ts has the other. */
import type { HostPort } from "../../nic/host-port.js";
import { BODY } from "../../nic/record.js";
import type { Call } from "../call.js";
import { Collective } from "../collective.js";
import type { CollectiveContext } from "../collective-context.js";
import type { ScheduleCache } from "../engine/schedule-cache.js";
import { Fragment } from "../offload/fragment.js";
import { Route } from "../offload/route.js";
import { SIGNAL_TAG } from "../schedule/schedule.js";
import { BypassKind } from "./kinds.js";

export function serveWithdrawals(port: HostPort): void {
  port.on(BypassKind.Withdraw, (record) => {
    const [context, sequence, child] = port.memory.i32.subarray((record >>> 2) + BODY);
    port.firmware.withdrawEarlyMessage(context, sequence, child);
  });
}

/** Decides, in each call of one shape, whether the rank reduces or leaves that to its handler. */
export class HandOver {
  /** The body of the HandOver record, which is kept so that a call need not allocate it. */
  private readonly words: number[];

  private constructor(
    private readonly port: HostPort,
    private readonly comm: CollectiveContext,
    private readonly own: Fragment,
    /** The same fragment, but for the agent's engine. */
    private readonly handed: Fragment,
    private readonly children: number,
  ) {
    this.words = [comm.context, 0, comm.rank, children];
  }

  /** Returns undefined unless a call that begins with this fragment can be left to the handler. */
  static of(
    port: HostPort,
    comm: CollectiveContext,
    cache: ScheduleCache,
    first: Fragment,
    shape: Call,
  ): HandOver | undefined {
    const { header, route } = first;
    if (header.collective !== Collective.reduce || route.isOffloaded) return undefined;
    // A plain function exists only on the rank's thread.
    if (shape.hasFunction || !first.reachesEnd) return undefined;
    const { receives } = cache.scheduleFor(header, route.participant, first.knownBytes);
    const children = [...receives.values()].filter(({ tag }) => tag === SIGNAL_TAG).length;
    if (children === 0) return undefined;
    const viaAgent = new Route(route.algorithm, comm, cache, shape, port.agent);
    const handed = new Fragment(port, comm, viaAgent, { ...header }, 0);
    return new HandOver(port, comm, first, handed, children);
  }

  /** Returns the fragment that the rank must post for a call. */
  choose(sequence: number): Fragment {
    const { port, words } = this;
    while (port.poll());
    if (port.firmware.countEarlyMessages(this.comm.context, sequence) === this.children)
      return this.own;
    words[1] = sequence;
    port.sendWords(port.agent, BypassKind.HandOver, words);
    return this.handed;
  }
}
